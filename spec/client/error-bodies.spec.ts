import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';

const PACKED = gzipSync('the reason');
const oneShot = (auth?) => ({ method: 'PUT', data: Readable.from(['once']), auth });

const CASES = {
  'a redirect to another scheme': [302, { location: 'ftp://127.0.0.1/' }, () => ({})],
  'one redirect too many': [302, { location: '/' }, () => ({ followRedirects: 1 })],
  'a redirect of a one-shot body': [307, { location: '/' }, oneShot],
  'a login for a one-shot body': [
    401,
    { 'www-authenticate': 'Basic realm="a"' },
    () => oneShot({ user: 'ann', password: 'secret' }),
  ],
  'a new token for a one-shot body': [401, {}, () => oneShot({ bearer: ({ refused }) => `token-${refused}` })],
};

describe("the compressed body of an error's response", () => {
  for (const [name, [status, headers, options]] of Object.entries(CASES)) {
    it(`is decoded as decompress says, after ${name}`, async () => {
      const server = await serve((_asked, response) =>
        response.writeHead(status, { ...headers, 'content-encoding': 'gzip' }).end(PACKED),
      );
      const responseUnder = async (decompress) =>
        (await failureOf(request(server.url, { ...options(), decompress }))).response;
      assert.equal((await responseUnder(true)).text(), 'the reason');
      assert.deepEqual((await responseUnder(false)).body, PACKED);
    });
  }
});
