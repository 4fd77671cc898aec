import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { failureOf } from '../support/client.js';
import { basicGate, guarded } from '../support/logins.js';
import { serveProxy } from '../support/proxies.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath } from './support.js';

for (const [front, get] of Object.entries({
  'a client': (url, options) => apiOn(url, options).get(''),
  'request()': (url, options) => request(url, { proxy: null, ...options }),
})) {
  describe(`a demand for a login, in ${front}`, () => {
    for (const [login, auth] of Object.entries({
      'no login': undefined,
      'a wrong password': { user: 'ann', password: 'wrong' },
      'a refused token': { bearer: () => 'stale' },
    })) {
      it(`is an answer under failOnStatus: false and else a failure, with ${login}`, async () => {
        const { url } = await serve(guarded(basicGate()));
        assert.equal((await failureOf(get(url, { auth }))).code, 'AuthenticationRequiredError');
        const result = await get(url, { auth, failOnStatus: false });
        assert.deepEqual([result.status, result.text()], [401, 'who are you?']);
      });
    }

    it('is an answer from a proxy too, but not in place of a tunnel', async () => {
      const [{ url }, proxy] = [await serve(echoPath), await serveProxy({ gate: basicGate() })];
      const options = { proxy: proxy.url, failOnStatus: false };
      const error = await failureOf(get(url.replace('http', 'https'), options));
      assert.equal(error.code, 'ProxyAuthenticationRequiredError');
      assert.equal((await get(url, options)).status, 407);
    });
  });
}
