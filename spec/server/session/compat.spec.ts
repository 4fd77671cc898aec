// The fixture is what version 0.1.0 gave its backend and sent to its client. It is never regenerated.
import { readFileSync } from 'node:fs';
import { assert } from 'chai';
import { SessionStore } from '../../../lib/server/index.js';
import { afterTest } from '../../support/cleanup.js';
import { serve } from '../support.js';

const { secret, setCookie, key, value, ttl } = JSON.parse(
  readFileSync(new URL('../../compat/session-v1.json', import.meta.url), 'utf8'),
);
const { expiresAt } = JSON.parse(value);

describe('a session that version 0.1.0 stored', () => {
  async function visitAt(time) {
    const { now } = Date;
    Date.now = () => time;
    afterTest(() => (Date.now = now));
    const backend = new Map([[key, value]]);
    const store = new SessionStore({}, backend);
    store.setMacSecret(secret);
    const site = await serve();
    site.server.route('/', async (request, responder) => {
      const session = await store.session(request, responder);
      return session.properties().map((name) => [name, session.property(name)]);
    });
    const { text, headers } = await site.ask('/', { headers: { cookie: setCookie.split(';')[0] } });
    return { properties: JSON.parse(text), cookies: headers['set-cookie'], records: [...backend] };
  }

  it('opens whole with its cookie, until it expires', async () => {
    assert.deepEqual((await visitAt(expiresAt - 1)).properties, [
      ['user', 'Zoë "z" 東京'],
      ['cart', [{ id: 7, price: 1.5 }, null, true]],
      ['__proto__', { admin: false }],
    ]);
  });

  it('is none once it has expired', async () => {
    assert.deepInclude(await visitAt(expiresAt), { properties: [], cookies: undefined });
  });

  it('is written back as it was, so that both versions can share a backend', async () => {
    assert.deepInclude(await visitAt(expiresAt - ttl), { cookies: [setCookie], records: [[key, value]] });
  });
});
