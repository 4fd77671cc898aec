import http2 from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { certificates } from '../support/certificates.js';
import { listen } from '../support/servers.js';

/** A server on Node's stream API, which can end a stream in any way: `handler(stream, headers, index)`. */
export async function serveStreams(handler, options = {}) {
  const requests = [];
  const server = http2.createSecureServer({ ...certificates.server, ...options });
  server.on('stream', (stream, headers) =>
    handler(
      stream.on('error', () => {}),
      headers,
      requests.push(headers) - 1,
    ),
  );
  return { ...(await listen(server, 'https')), requests };
}

/** Answers with what it got. */
export const echo = async (stream, headers) => {
  const body = await buffer(stream);
  stream.respond({ ':status': 200 });
  stream.end(JSON.stringify({ headers, body: body.toString('latin1') }));
};

/** An HTTP/2 frame, for endings that Node's own server cannot produce. */
export function frame(type, flags, streamId, payload = Buffer.alloc(0)) {
  const head = Buffer.alloc(9);
  head.writeUIntBE(payload.length, 0, 3);
  head.set([type, flags], 3);
  head.writeUInt32BE(streamId, 5);
  return Buffer.concat([head, payload]);
}
