import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { parseUrlList } from '../../lib/cli/files/url-list.js';
import { main } from '../../lib/cli/main.js';
import { answer, refusedPort, serve } from '../support/servers.js';

export const BIN = fileURLToPath(new URL('../../dist/cli/bin.js', import.meta.url));

/** A stream that keeps what is written to it. With `{ isTTY: true }` it stands for a terminal. */
export function screen(traits = {}) {
  const chunks = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      chunks.push(chunk);
      stream.emit('wrote');
      done();
    },
  });
  const bytes = () => Buffer.concat(chunks);
  const shows = async (pattern) => {
    while (!pattern.test(bytes().toString())) await once(stream, 'wrote');
  };
  return Object.assign(stream, traits, { bytes, shows });
}

/** Runs the command in this process. */
export async function qhttp(args, { stdin = '', stdout = screen(), stderr = screen() } = {}) {
  const input = stdin instanceof Readable ? stdin : Readable.from([Buffer.from(stdin)], { objectMode: false });
  const code = await main(args, { stdin: input, stdout, stderr });
  return { code, bytes: stdout.bytes(), stdout: stdout.bytes().toString(), stderr: stderr.bytes().toString() };
}

/** Starts a program. `ended` gives what `qhttp` above gives. */
export function start(program, args, { stdin = '', env = {} } = {}) {
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  const [stdout, stderr] = [child.stdout.pipe(screen()), child.stderr.pipe(screen())];
  child.stdin.on('error', () => {}).end(stdin);
  const ended = once(child, 'close').then(([code]) => ({
    code,
    bytes: stdout.bytes(),
    stdout: stdout.bytes().toString(),
    stderr: stderr.bytes().toString(),
  }));
  return { child, stdout, stderr, ended };
}

/** Runs each test in an empty folder of its own. */
export function inEmptyFolder() {
  const home = process.cwd();
  let folder;
  beforeEach(() => process.chdir((folder = realpathSync(mkdtempSync(join(tmpdir(), 'qhttp-cli-'))))));
  afterEach(() => {
    process.chdir(home);
    rmSync(folder, { recursive: true, force: true });
  });
}

/** Every file below a folder, with its text. */
export function filesIn(folder = '.') {
  const names = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(
    names.map((name) => [name.replaceAll('\\', '/'), readFileSync(join(folder, name), 'utf8')]),
  );
}

/** A loopback server for each test. `routes` maps a path to a body or a handler; any other path echoes its name.
 * As a proxy, it refuses every tunnel.
 */
export function useServer({ tls = false } = {}) {
  const site = { url: '', host: '', routes: {}, requests: [] };
  const handle = (request, response) => {
    const { method, url, headers, body } = request;
    site.requests.push({ method, url, headers, body: body.toString('latin1') });
    const route = site.routes[url] ?? `[${url}]`;
    response.sendDate = false;
    if (typeof route === 'function') route(response, request);
    else response.end(route);
  };
  beforeEach(async () => {
    const { server, url } = await serve(handle, { tls });
    server.on('connect', (_request, socket) =>
      socket.end(answer('', { status: 407, headers: { 'Proxy-Authenticate': 'Basic realm="p"' } })),
    );
    Object.assign(site, { url, host: new URL(url).host, routes: {}, requests: [] });
  });
  return site;
}

export const reply =
  (status, headers = {}, body = '') =>
  (response) =>
    response.writeHead(status, { 'Content-Length': Buffer.byteLength(body), ...headers }).end(Buffer.from(body));

/** Announces more than it sends, and closes. */
export const cutShort = (response) =>
  response.writeHead(200, { 'Content-Length': 10 }).write('half', () => response.socket.end());

export const silence = () => {};

/** Uses each handler once, and the last from then on. */
export const inTurn =
  (...handlers) =>
  (response, request) =>
    (handlers.length > 1 ? handlers.shift() : handlers[0])(response, request);

/** The URL of a loopback port on which nothing listens. */
export const closedPort = async () => `http://127.0.0.1:${await refusedPort()}`;

/** The entries of a list. Throws the problem of its first bad line. */
export function soundEntries(file, warn = undefined) {
  const entries = parseUrlList(file, warn);
  for (const { problem } of entries) if (problem) throw new Error(problem);
  return entries;
}

/** The same text as editors and shells save it. */
export const savedForms = {
  'a BOM': (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'no last line end': (text) => Buffer.from(text.replace(/\n$/, '')),
  'blank lines': (text) => Buffer.from(`\n${text.replaceAll('\n', '\n \t\n\n')}`),
  'stray spaces': (text) => Buffer.from(text.replace(/^.+$/gm, '  $& ')),
  'UTF-16 from PowerShell': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};
