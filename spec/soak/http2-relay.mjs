import { once } from 'node:events';
import http from 'node:http';
import { constants, createSecureServer } from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { certificateFile } from './content.mjs';

const CONNECTION_FIELDS = ['connection', 'keep-alive', 'transfer-encoding'];
/** A cut also destroys answers that the client has yet to read, of which a lane has at most one batch. */
const MAX_UNREAD = 250;
/** Low, so that a lane needs more than one session. */
const MAX_STREAMS = 12;

const without = (headers, isDropped) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !isDropped(name)));

/**
 * Speaks HTTP/2 for the origin, and spoils some answers. It counts and notes them as `createRelay` does. A request that
 * is on its way when its connection is cut is never seen here, so `cutsConnections` is for clients that retry all.
 */
export function createHttp2Relay(originPort, random, { counts, faulted }, { cutsConnections }) {
  const agent = new http.Agent({ keepAlive: true });
  const sockets = new Map();

  async function fetchAnswer(stream, headers) {
    const body = await buffer(stream.iterator({ destroyOnReturn: false }));
    const target = { host: '127.0.0.1', port: originPort, method: headers[':method'], path: headers[':path'] };
    const request = http.request({ ...target, agent, headers: without(headers, (name) => name.startsWith(':')) });
    const [answer] = await once(request.end(body), 'response');
    const fields = without(answer.headers, (name) => CONNECTION_FIELDS.includes(name));
    return { head: { ':status': answer.statusCode, ...fields }, body: await buffer(answer) };
  }

  async function relay(stream, headers, connection) {
    const [, area, id] = headers[':path'].split('/');
    const count = (kind) => (counts[`HTTP/2 ${area}: ${kind}`] = (counts[`HTTP/2 ${area}: ${kind}`] ?? 0) + 1);
    if (area === 'request' && connection.recent.push(Number(id)) > MAX_UNREAD) connection.recent.shift();
    const chance = random() / (area === 'file' ? 30 : 1);
    if (chance < 0.002) {
      // The client must send it again, whatever its method.
      count('stream refused (harmless)');
      return stream.close(constants.NGHTTP2_REFUSED_STREAM);
    }
    const { head, body } = await fetchAnswer(stream, headers);
    if (chance >= 0.01) {
      stream.respond(head);
      stream.end(body);
      if (chance < 0.012) {
        count('GOAWAY (harmless)');
        stream.session?.close();
      }
      return;
    }
    const kind = chance < 0.0023 ? 'stall' : chance < 0.004 && cutsConnections ? 'connection cut' : 'stream reset';
    count(kind);
    if (area === 'request') faulted.add(Number(id));
    // Waiting for trailers keeps Node from ending the stream in good order as it is destroyed.
    stream.respond(head, { waitForTrailers: true });
    stream.write(body.subarray(0, Math.floor(random() * body.length)), () => {
      if (kind === 'stream reset') stream.destroy(new Error(kind));
      if (kind !== 'connection cut') return;
      for (const victim of connection.recent) faulted.add(victim);
      connection.socket.destroy();
    });
  }

  const credentials = { cert: certificateFile('server.crt'), key: certificateFile('server.key') };
  return createSecureServer({
    ...credentials,
    noDelay: true,
    settings: { maxConcurrentStreams: MAX_STREAMS },
    maxSessionMemory: 1000,
  })
    .on('connection', (socket) => {
      const { remotePort } = socket;
      sockets.set(
        remotePort,
        socket.once('close', () => sockets.delete(remotePort)),
      );
    })
    .on('session', (session) => {
      const connection = { socket: sockets.get(session.socket.remotePort), recent: [] };
      session.on('stream', (stream, headers) => {
        stream.on('error', () => {});
        // The client may drop a stream at any time; any other failure is the relay's own, and ends the process.
        relay(stream, headers, connection).catch((error) => stream.closed || stream.destroyed || Promise.reject(error));
      });
    });
}
