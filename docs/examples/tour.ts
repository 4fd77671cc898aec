// A tour of the client: `npm start` runs it against an embedded server, and `npm start -- URL` against a real one.
import { createHash } from 'node:crypto';
import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { QHttp } from 'qhttp-ts';
import { QHttpServer } from 'qhttp-ts/server';

const MIB = 1024 * 1024;
const BAR_WIDTH = 30;
const LIST_LENGTH = 48;
const AT_ONCE = 16;

function embeddedServer(): QHttpServer {
  const server = new QHttpServer();
  server.route('/hello', () => 'Hello from the embedded server');
  server.route('/notes', { methods: ['POST'] }, (request) => ({ saved: request.json() }));
  server.route('/large.bin', async (_request, responder) => {
    const block = Buffer.alloc(MIB, 'qhttp');
    responder.writeHead(200, 'OK', { 'Content-Length': String(100 * MIB) });
    // Paced, so that there is something to watch.
    for (let sent = 0; sent < 100 && (await responder.write(block)); sent++) await sleep(10);
    responder.end();
  });
  let answered = 0;
  server.route('/items/<arg>', { args: ['int'] }, async (item) => {
    // Uneven, so that answers overtake each other.
    const thoughtMs = 40 + ((item * 37) % 80);
    await sleep(thoughtMs);
    return { item, thoughtMs, place: ++answered };
  });
  return server;
}

function bar(done: number, total: number): string {
  const mib = (bytes: number): string => (bytes / MIB).toFixed(1);
  if (total === 0) return `${mib(done)} MiB`;
  const filled = '#'.repeat(Math.round((BAR_WIDTH * done) / total)).padEnd(BAR_WIDTH, '.');
  return `[${filled}] ${Math.floor((100 * done) / total)}%  ${mib(done)} of ${mib(total)} MiB`;
}

/** Prints each signal. On a terminal the bar is drawn in place; in a pipe only its last state is printed. */
function showSignals(http: QHttp): void {
  let progress = '';
  const show = (signal: string, detail: unknown): void => {
    if (progress) console.log(process.stdout.isTTY ? '' : progress);
    progress = '';
    console.log(signal.padEnd(26), detail);
  };
  http.on('requestStarted', (id) => {
    const request = http.currentRequest();
    show('requestStarted', request.isValid() ? `${id}: ${request.method()} ${request.path()}` : id);
  });
  http.on('stateChanged', (state) => show('  stateChanged', Object.keys(QHttp.State)[state]));
  http.on('redirected', (url) => show('  redirected', url));
  http.on('responseHeaderReceived', (header) => show('  responseHeaderReceived', header.statusCode()));
  http.on('readyRead', () => show('  readyRead', http.readAll().toString()));
  http.on('dataReadProgress', (done, total) => {
    if (!http.currentDestinationDevice()) return;
    progress = `${'  dataReadProgress'.padEnd(26)} ${bar(done, total)}`;
    if (process.stdout.isTTY) process.stdout.write(`\r${progress}`);
  });
  http.on('requestFinished', (id, failed) => show('requestFinished', `${id}: ${failed ? 'failed' : 'ok'}`));
  http.on('done', (failed) => show('done', failed ? http.errorString() : 'ok'));
}

/** Many requests run at once, and yet each is reported at its turn. */
async function fetchList(port: number): Promise<void> {
  console.log(`\nA list of ${LIST_LENGTH}, fetched ${AT_ONCE} at a time and reported in order:`);
  const http = new QHttp(`http://127.0.0.1:${port}`, { concurrency: AT_ONCE, failOnStatus: true });
  const startedAt = performance.now();
  let totalThoughtMs = 0;
  http.on('requestFinished', (_id, failed) => {
    if (failed) return console.log(`  ${http.errorString()}`);
    const { item, thoughtMs, place } = JSON.parse(http.readAll().toString());
    totalThoughtMs += thoughtMs;
    const column = (value: number): string => String(value).padStart(3);
    console.log(`  item ${column(item)}   took ${column(thoughtMs)} ms   was answer number ${column(place)}`);
  });
  for (let item = 1; item <= LIST_LENGTH; item++) http.get(`/items/${item}`);
  await http.wait().finally(() => http.destroy());
  const elapsedMs = Math.round(performance.now() - startedAt);
  console.log(`Done in ${elapsedMs} ms; the server's thinking adds up to ${totalThoughtMs} ms.`);
}

const [url] = process.argv.slice(2);
if (url !== undefined && !(/^https?:\/\//i.test(url) && URL.canParse(url))) {
  console.error('Give a whole URL, as in: npm start -- https://example.org/');
  process.exit(2);
}

const http = new QHttp({ followRedirects: true });
showSignals(http);

const hash = createHash('sha256');
const hasher = new Writable({
  write(chunk, _encoding, callback) {
    hash.update(chunk);
    callback();
  },
});

// Each call only joins the queue. Nothing is sent until this turn of the event loop is over.
const server = url ? null : embeddedServer();
const port = await server?.listen();
if (port) {
  http.setHost('127.0.0.1', port);
  http.get('/hello');
  http.post('/notes', { json: { text: 'Buy milk' } });
  http.get('/large.bin', hasher);
} else {
  http.head(url);
  http.get(url, hasher);
}
http.close();

try {
  await http.wait();
  console.log(`\nSHA-256 of the download: ${hash.digest('hex')}`);
  if (port) await fetchList(port);
} catch {
  process.exitCode = 1;
}
await server?.close();
