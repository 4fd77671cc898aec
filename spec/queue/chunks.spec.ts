import { createHash } from 'node:crypto';
import { assert } from 'chai';
import fc from 'fast-check';
import { client } from '../support/client.js';
import { serve } from '../support/servers.js';

const sizes = fc.oneof(
  { weight: 8, arbitrary: fc.integer({ min: 1, max: 40 }) },
  fc.integer({ min: 4000, max: 4200 }),
  fc.integer({ min: 1, max: 140_000 }),
);

describe('a body in many chunks', () => {
  it('has the same bytes in its result and in reads of any size, whatever the chunks', async () => {
    let chunks;
    const server = await serve((_request, response) => {
      for (const chunk of chunks) response.write(chunk);
      response.end();
    });
    const http = client(server.url, { pipelining: 2 });
    const many = fc.array(sizes, { minLength: 100, maxLength: 300 });
    const reads = fc.array(fc.oneof(fc.constant(0), sizes), { minLength: 1 });

    const property = fc.asyncProperty(many, reads, async (chunkSizes, readSizes) => {
      chunks = chunkSizes.map((outputLength, at) => createHash('shake128', { outputLength }).update(`${at}`).digest());
      const read = [];
      http.removeAllListeners();
      http.on('readyRead', () => read.push(http.read(readSizes[read.length % readSizes.length])));
      http.on('requestFinished', () => read.push(http.readAll()));

      const results = await Promise.all([http.wait(http.get('/')), http.wait(http.get('/'))]);

      const whole = Buffer.concat(chunks);
      for (const { body } of results) assert.isTrue(body.equals(whole), 'result');
      assert.isTrue(Buffer.concat(read).equals(Buffer.concat([whole, whole])), 'reads');
    });
    await fc.assert(property, { seed: 3, numRuns: 40 });
  });
});
