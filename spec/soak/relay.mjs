import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const MAX_DEPTH = 16;

/** Each sends part of an answer, or something else, and ends the connection's use. */
const FAULTS = {
  reset: (socket, part) => socket.write(part, () => socket.resetAndDestroy()),
  cut: (socket, part) => socket.end(part),
  hangUp: (socket) => socket.end(),
  garble: (socket, part) => socket.end(Buffer.concat([Buffer.from('\0garbage\r\n'), part])),
  stall: (socket, part) => socket.write(part),
};

/** Cuts a byte stream into whole HTTP messages. */
async function* messagesOf(socket) {
  let [chunks, size, length] = [[], 0, null];
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    chunks.push(chunk);
    size += chunk.length;
    while (size >= (length ?? 1)) {
      const bytes = Buffer.concat(chunks);
      chunks = [bytes];
      length ??= lengthOf(bytes);
      if (length === null || size < length) break;
      yield bytes.subarray(0, length);
      [chunks, size, length] = [[bytes.subarray(length)], size - length, null];
    }
  }
}

function lengthOf(bytes) {
  const bodyAt = bytes.indexOf('\r\n\r\n') + 4;
  if (bodyAt < 4) return null;
  const head = bytes.toString('latin1', 0, bodyAt);
  if (!/transfer-encoding/i.test(head)) return bodyAt + Number(/content-length: (\d+)/i.exec(head)?.[1] ?? 0);
  const end = bytes.indexOf('\r\n0\r\n\r\n', bodyAt - 2);
  return end < 0 ? null : end + 7;
}

/** A TCP relay that spoils some answers. It counts each kind in `counts`, and notes the requests hit in `faulted`. */
export function createRelay(originPort, random, { counts, faulted }) {
  const count = (kind) => (counts[kind] = (counts[kind] ?? 0) + 1);

  async function relay(near, far) {
    const answers = messagesOf(far);
    const recent = [];
    for await (const request of messagesOf(near)) {
      const head = request.toString('latin1', 0, request.indexOf('\r\n\r\n'));
      const [, area, id] = /^\w+ \/(\w+)\/(\d+)/.exec(head);
      far.write(request);
      const { value: answer } = await answers.next();
      const at = Math.floor(random() * answer.length);
      const chance = random() / (area === 'file' ? 30 : 1);
      if (area === 'request' && recent.push(Number(id)) > MAX_DEPTH) recent.shift();
      if (chance < 0.01) {
        const kind = chance < 0.0003 ? 'stall' : Object.keys(FAULTS)[Math.floor(random() * 4)];
        count(`${area}: ${kind}`);
        // A reset also destroys the answers before it that a pipelining client has yet to read.
        const hit = kind === 'reset' && /x-pipelining/i.test(head) ? recent : recent.slice(-1);
        for (const victim of hit) faulted.add(victim);
        FAULTS[kind](near, answer.subarray(0, at));
        return;
      }
      if (chance < 0.02) {
        count(`${area}: split and delayed (harmless)`);
        near.write(answer.subarray(0, at));
        await sleep(area === 'file' ? 300 : 2);
      }
      near.write(chance < 0.02 ? answer.subarray(at) : answer);
    }
  }

  return net.createServer({ noDelay: true }, (near) => {
    const far = net.connect({ port: originPort, host: '127.0.0.1', noDelay: true }).on('error', () => {});
    near.on('error', () => {}).on('close', () => far.destroy());
    // Read on, since closing with requests unread would turn an orderly close into a reset.
    relay(near, far).then(
      () => near.resume(),
      () => near.destroy(),
    );
  });
}
