import { createCipheriv } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { upload, UploadManager } from '../../lib/index.js';
import { GRACE_MS } from '../../lib/transfers/upload/job.js';
import { clock } from '../../lib/utils/clock.js';
import { afterTest } from '../support/cleanup.js';
import { listen } from '../support/servers.js';
import { createPartServer, createTusServer } from './servers.mjs';

export const MIB = 1024 * 1024;
const QUICK = { retry: { maxDelay: 0 }, proxy: null };

/** The same bytes for the same arguments, in which no run repeats. */
export const noise = (size, seed = 0) =>
  createCipheriv('aes-128-ctr', Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(size));

export function folder() {
  const made = fs.mkdtempSync(path.join(os.tmpdir(), 'qhttp-upload-'));
  afterTest(() => fs.rmSync(made, { recursive: true, force: true, maxRetries: 5 }));
  return made;
}

export function fileWith(content, name = 'a.bin') {
  const file = path.join(folder(), name);
  fs.writeFileSync(file, content);
  return file;
}

/** A folder with these contents, by path. */
export function tree(files, root = folder()) {
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(root, name)), { recursive: true });
    fs.writeFileSync(path.join(root, name), content);
  }
  return root;
}

export const send = (file, target, options = {}) => upload(file, target, { ...QUICK, ...options });

export async function manager(options = {}) {
  const made = await UploadManager.open({ ...QUICK, ...options });
  afterTest(() => made.destroy());
  return made;
}

/** Logs each request, and lets `peer.intercept` answer in the server's place. */
function logging(peer) {
  return (request, response) => {
    peer.requests.push({ method: request.method, url: request.url, headers: request.headers });
    return peer.intercept?.(request, response);
  };
}

export async function tusServer(options) {
  const directory = folder();
  const peer = { requests: [], methods: () => peer.requests.map(({ method }) => method).join(' ') };
  Object.assign(peer, await listen(createTusServer(directory, logging(peer), options)));
  peer.endpoint = `${peer.url}/files`;
  peer.stored = (url) => fs.readFileSync(path.join(directory, path.posix.basename(url)));
  peer.ids = () => fs.readdirSync(directory).filter((name) => !name.endsWith('.json'));
  return peer;
}

export async function partServer() {
  const peer = { requests: [] };
  const { server, store, functions } = createPartServer(logging(peer));
  const { url, port } = await listen(server);
  const parts = () => peer.requests.map((request) => Number(/partNumber=(\d+)/.exec(request.url)[1]));
  return Object.assign(peer, { url, port, store, parts, functions, target: functions(url) });
}

/** Leaves the request that `matches` unanswered, once. Resolves when it has come. */
export const stallAt = (peer, matches) =>
  new Promise((resolve) => {
    peer.intercept = (request) => {
      if (!matches(request)) return false;
      peer.intercept = null;
      resolve();
      return true;
    };
  });

/** Answers the next `times` requests that match with `status`. */
export function refuseAt(peer, matches, status, times = 1) {
  peer.intercept = (request, response) =>
    matches(request) && times-- > 0 && request.resume().on('end', () => response.writeHead(status).end());
}

/** Lets a pause or a quit wait for an upload's answer without limit, so that a slow machine changes no outcome. */
export function waitForEveryAnswer() {
  const { after } = clock;
  clock.after = (delayMs, action) => (delayMs === GRACE_MS ? () => {} : after(delayMs, action));
  afterTest(() => (clock.after = after));
}
