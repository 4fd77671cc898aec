// undici takes some lost connections for the end of a body, under a dispatcher and under Node's fetch.
import { execFile } from 'node:child_process';
import { hasSubscribers } from 'node:diagnostics_channel';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { Agent } from 'undici';
import { createClient, fetchTransport } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { failureOf } from '../support/client.js';
import { serveRaw } from '../support/servers.js';

const UNFRAMED = 'HTTP/1.1 200 OK\r\n\r\nsome';
const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n4\r\nsome\r\n';

const WAYS = {
  fetch: () => ({ transport: fetchTransport(fetch) }),
  'a wrapper around fetch': () => ({
    transport: fetchTransport((asked) => fetch(asked).then((got) => new Response(got.body, got))),
  }),
  'a dispatcher': () => {
    const dispatcher = new Agent({ connections: 2 });
    afterTest(() => dispatcher.destroy());
    return { dispatcher };
  },
};

for (const [way, options] of Object.entries(WAYS)) {
  describe(`a body with no length, over ${way}`, () => {
    it('fails at a reset, while another for the same URL ends well', async () => {
      const server = await serveRaw(({ socket }) => socket.write(UNFRAMED));
      const api = createClient(server.url, options());
      const [cut, whole] = [await api.stream('a?b'), await api.stream('a?b')];
      server.requests[0].socket.resetAndDestroy();
      assert.equal((await failureOf(text(cut.body))).code, 'UnexpectedClose');
      server.requests[1].socket.end();
      assert.equal(await text(whole.body), 'some');
      assert.isFalse(hasSubscribers('undici:client:sendHeaders'));
    });

    it('is whole when its connection closes right after its last chunk', async () => {
      const chunk = `10000\r\n${'x'.repeat(0x10000)}\r\n`;
      const server = await serveRaw(({ socket }) => socket.end(`${CHUNKED}${chunk.repeat(40)}0\r\n\r\n`));
      assert.lengthOf(await text((await createClient(server.url, options()).stream('')).body), 4 + 40 * 0x10000);
    });
  });
}

describe("a body that Node's fetch takes for whole", () => {
  it('fails at a reset although fetch decodes it', async () => {
    const head = 'HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n';
    const server = await serveRaw(({ socket }) =>
      socket.write(Buffer.concat([Buffer.from(head), gzipSync('some').subarray(0, 14)])),
    );
    const { body } = await createClient(server.url, WAYS.fetch()).stream('');
    server.requests[0].socket.resetAndDestroy();
    assert.equal((await failureOf(text(body))).code, 'UnexpectedClose');
  });

  it('fails without its last chunk', async () => {
    const server = await serveRaw(({ socket }) => socket.end(CHUNKED));
    // In this process, fetch has been given the dispatcher of the package undici, and not Node's own.
    const program = `
      await fetch('data:,');
      const { request, fetchTransport } = await import('${new URL('../../dist/index.js', import.meta.url)}');
      const asked = request('${server.url}', { transport: fetchTransport(fetch) });
      console.log(await asked.then(() => 'whole', (error) => error.code));`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program]);
    assert.equal(stdout.trim(), 'UnexpectedClose');
  });
});
