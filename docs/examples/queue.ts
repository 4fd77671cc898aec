// A queue of requests, watched through signals and then awaited. Run it with `npx tsx docs/examples/queue.ts`.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { QHttp, QHttpError } from 'qhttp-ts';

const server = createServer((request, response) => {
  if (request.url === '/missing') response.statusCode = 404;
  response.end(`this is ${request.url}`);
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const { port } = server.address() as AddressInfo;

const http = new QHttp({ failOnStatus: true });

http.on('requestFinished', (id, failed) => {
  // Read the body here: it is dropped when the next command starts.
  console.log(`command ${id}:`, failed ? http.errorString() : http.readAll().toString() || 'ok');
});
http.on('done', (failed) => console.log(failed ? 'done, with an error\n' : 'done\n'));

// Each call gives an id at once. Nothing is sent until this code yields.
http.setHost('127.0.0.1', port);
http.get('/first');
http.get('/second');
await http.wait();

// An error clears the commands behind it, so /never is not sent.
http.get('/missing');
http.get('/never');
try {
  await http.wait();
} catch (error) {
  if (!(error instanceof QHttpError)) throw error;
  console.log(`caught ${error.code}, status ${error.status}\n`);
}

// The client is as good as new. wait(id) turns an id into a promise of its answer.
http.removeAllListeners();
const ids = ['/a', '/b'].map((path) => http.get(path));
for (const result of await Promise.all(ids.map((id) => http.wait(id)))) console.log(result.status, result.text());

// An idle client keeps no process alive; only the server must be stopped.
server.close();
