import net from 'node:net';

/** What the line holds in one direction before the sender must wait. At a 100 ms round trip it allows 1,280 MiB/s. */
const LINE_BYTES = 64 * 2 ** 20;

/** Timers of one length fire in the order they were set, so bytes, the end and a reset all keep their order. */
function forwardLate(from, to, delayMs) {
  let onTheLine = 0;
  from.on('data', (chunk) => {
    onTheLine += chunk.length;
    if (onTheLine >= LINE_BYTES) from.pause();
    const onWritten = () => {
      onTheLine -= chunk.length;
      if (onTheLine < LINE_BYTES) from.resume();
    };
    setTimeout(() => to.write(chunk, onWritten), delayMs);
  });
  from.on('end', () => setTimeout(() => to.end(), delayMs));
  from.on('error', () => setTimeout(() => to.destroy(), delayMs));
}

/**
 * A `net.Server`, not yet listening, that puts the loopback `port` a round trip away. It delays bytes and nothing
 * else: TCP's own handshake, slow start and losses are not imitated.
 */
export function createDelayRelay(port, roundTripMs) {
  const options = { noDelay: true, allowHalfOpen: true };
  return net.createServer(options, (near) => {
    const far = net.connect({ ...options, port, host: '127.0.0.1' });
    forwardLate(near, far, roundTripMs / 2);
    forwardLate(far, near, roundTripMs / 2);
  });
}
