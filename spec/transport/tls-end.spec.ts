import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { ca, certificates } from '../support/certificates.js';
import { serveProxy } from '../support/proxies.js';
import { listen } from '../support/servers.js';

const HEAD = 'HTTP/1.1 200 OK\r\n\r\n';

/**
 * Answers over TLS with a body that has no length, and then calls `finish` with the TCP socket. That is in the same turn
 * as its last write, so the client finds the last bytes and the end together.
 */
async function serveUnframed(body, { notifies, finish, maxVersion }) {
  const inner = tls.createServer({ ...certificates.server, maxVersion }, async (socket) => {
    await once(
      socket.on('error', () => {}),
      'data',
    );
    pending = [];
    if (notifies) socket.end(HEAD + body);
    else socket.write(HEAD + body, () => socket.destroy());
  });
  let pending = null;
  const { port } = await listen(inner);
  const outer = net.createServer({ noDelay: true }, (near) => {
    const far = net.connect(port, '127.0.0.1').on('error', () => {});
    near.pipe(far);
    far.on('data', (chunk) => (pending ? pending.push(chunk) : near.write(chunk)));
    far.on('end', () => near.write(Buffer.concat(pending), () => finish(near)));
  });
  return listen(outer, 'https');
}

const reset = (socket) => socket.resetAndDestroy();
const fin = (socket) => socket.end();

const outcomeOf = (url, options) =>
  request(url, { tls: { ca }, proxy: null, retry: 0, ...options }).then(
    ({ body }) => body.length,
    ({ code }) => code,
  );

describe('an https body with neither length nor chunks', () => {
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    for (const size of [0, 5, 40_000]) {
      it(`of ${size} bytes is cut by a reset without close_notify, and whole otherwise, in ${maxVersion}`, async () => {
        const outcomes = [];
        for (const notifies of [false, true]) {
          for (const finish of [reset, fin]) {
            const server = await serveUnframed('x'.repeat(size), { notifies, finish, maxVersion });
            outcomes.push(await outcomeOf(server.url));
          }
        }
        assert.deepEqual(outcomes, ['UnexpectedClose', size, size, size]);
      });
    }
  }

  it('is cut by a reset after many reads', async () => {
    const server = await serveUnframed('x'.repeat(1_000_000), { notifies: false, finish: reset });
    assert.equal(await outcomeOf(server.url), 'UnexpectedClose');
  });

  for (const isSecure of [false, true]) {
    it(`arrives whole through an ${isSecure ? 'https' : 'http'} proxy`, async () => {
      const server = await serveUnframed('x'.repeat(1_000_000), { notifies: true, finish: fin });
      assert.equal(await outcomeOf(server.url, { proxy: (await serveProxy({ tls: isSecure })).url }), 1_000_000);
    });
  }
});
