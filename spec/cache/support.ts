import FakeTimers from '@sinonjs/fake-timers';
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createClient } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';
import { serve } from '../support/servers.js';

export const FRESH = { 'Cache-Control': 'max-age=3600' };

export function folder() {
  const path = mkdtempSync(join(tmpdir(), 'qhttp-cache-'));
  afterTest(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  return path;
}

export const filesBelow = (directory) =>
  readdirSync(directory, { recursive: true })
    .map((name) => join(directory, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());

/** The files that hold an answer. */
export const recordsIn = (directory) => filesBelow(directory).filter((path) => /-[\da-f]{32}$/.test(path));

/** A client with a cache in memory and no retries, that is destroyed when the test ends. */
export function cachingClient(url, options = {}) {
  const api = createClient(url, { cache: true, retry: 0, failOnStatus: false, ...options });
  afterTest(() => api.destroy());
  return api;
}

/** Stops the date, and gives a function that moves it on by some seconds. */
export function stopDate() {
  const clock = FakeTimers.install({ now: Date.now(), toFake: ['Date'] });
  afterTest(() => clock.uninstall());
  return (seconds) => clock.setSystemTime(Date.now() + seconds * 1000);
}

/**
 * A server that answers with `reply(request, number)`, which gives `{ status, headers, body }`; or with the headers
 * `reply`. The body is the request's number unless it is given. No Date is sent, since the server's cannot be stopped.
 */
export function origin(reply, options = undefined) {
  let count = 0;
  return serve(async (request, response) => {
    const number = ++count;
    response.sendDate = false;
    const given = typeof reply === 'function' ? await reply(request, number, response) : { headers: reply };
    if (!given) return;
    response.statusCode = given.status ?? 200;
    for (const [name, value] of Object.entries(given.headers ?? {})) response.setHeader(name, value);
    response.end(given.body ?? String(number));
  }, options);
}

/** A reply that has the tag "a", and confirms it with a 304. */
export const tagged =
  (headers, headersOf304 = headers) =>
  (request) =>
    request.headers['if-none-match'] === '"a"'
      ? { status: 304, headers: { ETag: '"a"', ...headersOf304 } }
      : { headers: { ETag: '"a"', ...headers } };

/** A result as its body and how it came: `1 hit`, or `2 null`. */
export const told = async (call) => {
  const result = await call;
  return `${result.text()} ${result.cached}`;
};

/** A promise with its `resolve`, as `open`. */
export function gate() {
  let open;
  return Object.assign(new Promise((resolve) => (open = resolve)), { open });
}
