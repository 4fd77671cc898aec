import { assert } from 'chai';
import { ca, certificates } from '../support/certificates.js';
import { recordSignals } from '../support/client.js';
import { basicGate, digestGate, guarded } from '../support/logins.js';
import { serveProxy } from '../support/proxies.js';
import { serve } from '../support/servers.js';
import { outcomesOf, PROTOCOLS, serveByHand, success, untilStill } from './concurrency-support.js';

const echo = ({ url }, response) => response.end(url);

function logIn(authenticator) {
  authenticator.setUser('ann');
  authenticator.setPassword('secret');
}

/** For each question: a server that raises it, the options to reach that server, and how a listener agrees. */
const QUESTIONS = {
  'a Basic login': async () => ({
    signal: 'authenticationRequired',
    server: await serve(guarded(basicGate(), echo)),
    agree: (_http, [, , authenticator]) => logIn(authenticator),
    refusal: 'AuthenticationRequiredError',
  }),
  'a Digest login': async () => ({
    ...(await QUESTIONS['a Basic login']()),
    server: await serve(guarded(digestGate(), echo)),
  }),
  async "a proxy's login"({ tls = false } = {}) {
    const [server, proxy] = [await serve(echo, { tls }), await serveProxy({ gate: basicGate() })];
    return {
      signal: 'proxyAuthenticationRequired',
      server,
      contacts: proxy.sockets,
      settings: { tls: { ca }, proxy: (url) => (new URL(url).port === String(server.port) ? proxy.url : null) },
      agree: (_http, [, authenticator]) => logIn(authenticator),
      refusal: 'ProxyAuthenticationRequiredError',
    };
  },
  "a tunnel's login": () => QUESTIONS["a proxy's login"]({ tls: true }),
  'a certificate': async ({ h2 = false } = {}) => ({
    signal: 'sslErrors',
    server: await serve(echo, { tls: certificates.selfSigned, h2 }),
    settings: { http2: h2 },
    agree: (http) => http.ignoreSslErrors(),
    refusal: 'SslError',
  }),
  'a certificate over HTTP/2': () => QUESTIONS['a certificate']({ h2: true }),
};

for (const [name, setUp] of Object.entries(QUESTIONS)) {
  describe(`under concurrency, the question about ${name}`, () => {
    /** Holds command 1 back until commands 2 to 4 have met the question. `asked` gets the current id at each signal. */
    async function runAhead(agreesAt) {
      const { signal, server, contacts = server.sockets, settings, agree, refusal } = await setUp();
      const home = await serveByHand();
      const http = home.client({ ...settings, concurrency: 4, continueOnError: true });
      const asked = [];
      http.on(signal, (...args) => {
        asked.push(http.currentId());
        if (http.currentId() >= agreesAt) agree(http, args);
      });
      http.get('/1');
      const ids = ['/2', '/3', '/4'].map((path) => http.get(new URL(path, server.url)));
      const outcomes = outcomesOf(http, ids);
      while (contacts.length === 0) await untilStill();
      await untilStill(() => contacts.length);
      assert.isEmpty(asked);
      return { http, asked, refusal, finish: () => home.answer('/1').then(() => outcomes) };
    }

    it('waits for its turn, and is asked once for all', async () => {
      const { asked, finish } = await runAhead(2);

      assert.deepEqual(await finish(), ['/2', '/3', '/4']);
      assert.deepEqual(asked, [2]);
    });

    it('is asked again for the next command after a refusal', async () => {
      const { asked, refusal, finish } = await runAhead(3);

      assert.deepEqual(await finish(), [refusal, '/3', '/4']);
      assert.deepEqual(asked, [2, 3]);
    });

    it('passes to the next command when the first is cancelled', async () => {
      const { http, asked, finish } = await runAhead(2);

      http.cancel(2);

      assert.deepEqual(await finish(), ['Aborted', '/3', '/4']);
      assert.deepEqual(asked, [3]);
    });

    it('is asked for the current command, though a later one met it first', async () => {
      const { signal, server, contacts = server.sockets, settings, agree } = await setUp();
      const home = await serveByHand();
      const meetsItFirst = async () => {
        while (contacts.length === 0) await untilStill();
        await untilStill();
      };
      const proxy = async (url) => {
        if (String(url).endsWith('/1')) await meetsItFirst();
        return settings?.proxy?.(url) ?? null;
      };
      const http = home.client({ ...settings, proxy, concurrency: 2 });
      const asked = [];
      http.on(signal, (...args) => (asked.push(http.currentId()), agree(http, args)));

      const ids = ['/1', '/2'].map((path) => http.get(new URL(path, server.url)));

      assert.deepEqual(await outcomesOf(http, ids), ['/1', '/2']);
      assert.deepEqual(asked, [1]);
    });
  });
}

describe('under concurrency, a login that the client has', () => {
  for (const [scheme, gate] of Object.entries({ Basic: basicGate, Digest: digestGate })) {
    it(`answers a ${scheme} challenge ahead`, async () => {
      const check = guarded(gate(), () => 'admitted');
      const server = await serveByHand({ automatic: (...args) => check(...args) !== 'admitted' });
      const http = server.client({ concurrency: 3, auth: { user: 'ann', password: 'secret' } });
      const outcomes = outcomesOf(http, [http.get('/1'), http.get('/2'), http.get('/3')]);

      await server.answer('/3', '/2', '/1');

      assert.deepEqual(await outcomes, ['/1', '/2', '/3']);
    });
  }
});

for (const { protocol, h2 } of PROTOCOLS) {
  describe(`under concurrency over ${protocol}, a redirect`, () => {
    async function redirectAhead() {
      const automatic = ({ url }, response) => url === '/2' && response.writeHead(302, { location: '/moved' }).end();
      const server = await serveByHand({ h2, automatic });
      const http = server.client({ concurrency: 2, followRedirects: true });
      const { lines } = recordSignals(http);
      return { server, http, lines, outcomes: outcomesOf(http, [http.get('/1'), http.get('/2')]) };
    }

    it('is followed ahead while `redirected` has no listener', async () => {
      const { server, http, outcomes } = await redirectAhead();
      http.removeAllListeners('redirected');

      await server.answer('/moved', '/1');

      assert.deepEqual(await outcomes, ['/1', '/moved']);
    });

    it('waits for its turn if it has one', async () => {
      const { server, http, lines } = await redirectAhead();

      assert.deepEqual(await server.seen(2), ['/1', '/2']);
      await Promise.all([http.wait(), server.answer('/1', '/moved')]);

      const second = success(2, '/moved').toSpliced(1, 0, 'redirected 302 /moved');
      assert.deepEqual(lines, [...success(1, '/1'), ...second, 'done ok']);
    });

    it('is never followed if the listener cancels', async () => {
      const { server, http, outcomes } = await redirectAhead();
      http.on('redirected', () => http.cancel(http.currentId()));
      await server.seen(2);

      await server.answer('/1');

      assert.deepEqual(await outcomes, ['/1', 'Aborted']);
      assert.deepEqual(await server.seen(2), ['/1', '/2']);
    });
  });
}
