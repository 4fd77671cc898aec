import { assert } from 'chai';
import fc from 'fast-check';
import { ByteQueue } from '../../lib/message/byte-queue.js';
import { runsOf } from '../support/runs.js';

describe('a queue of bytes', () => {
  it('gives its bytes in order, however they came and are taken', () => {
    const steps = fc.record({
      count: fc.constantFrom(1, 70, 150),
      size: fc.constantFrom(1, 30, 3000, 5000),
      way: fc.constantFrom('read', 'copy', 'drain', 'clear', 'none'),
      most: fc.constantFrom(1, 100, 200_000, Infinity),
    });
    const property = fc.property(fc.array(steps, { maxLength: 6 }), (plan) => {
      const queue = new ByteQueue();
      let expected = Buffer.alloc(0);
      let fill = 0;
      for (const { count, size, way, most } of [...plan, { count: 0, size: 0, way: 'drain', most: 0 }]) {
        const chunks = Array.from({ length: count }, () => Buffer.alloc(size, fill++ % 251));
        for (const chunk of chunks) queue.append(chunk);
        expected = Buffer.concat([expected, ...chunks]);
        if (way === 'read' || way === 'copy') assert.isTrue(queue[way](most).equals(expected.subarray(0, most)));
        if (way === 'drain') assert.isTrue(Buffer.concat(queue.drain()).equals(expected));
        if (way === 'clear') queue.clear();
        if (way !== 'copy' && way !== 'none') expected = expected.subarray(way === 'read' ? most : Infinity);
        assert.equal(queue.length, expected.length);
      }
    });
    fc.assert(property, runsOf(1, 60));
  });
});
