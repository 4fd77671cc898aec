import { EventEmitter, once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ca } from '../support/certificates.js';
import { client } from '../support/client.js';
import { serve } from '../support/servers.js';

export const PROTOCOLS = [
  { protocol: 'HTTP/1.1', h2: false },
  { protocol: 'HTTP/2', h2: true },
];

export const pathsUpTo = (count) => Array.from({ length: count }, (_, index) => `/${index + 1}`);

export async function turns(count) {
  for (let turn = 0; turn < count; turn++) await nextTurn();
}

/**
 * Resolves once `measure()` has stood still for 100 turns of the event loop. Client and server share that loop, and a
 * step over loopback takes one turn however loaded the machine is, so by then neither has anything left to do.
 */
export async function untilStill(measure = () => 0) {
  for (let last = NaN; last !== measure();) {
    last = measure();
    await turns(100);
  }
  return measure();
}

/**
 * A server whose answers the test gives. `automatic(request, response)` sees each request first, and returns something
 * truthy if it has dealt with it.
 */
export async function serveByHand({ automatic = () => false, ...options } = {}) {
  const held = [];
  const arrivals = new EventEmitter().setMaxListeners(0);
  const server = await serve((request, response) => {
    const isDealtWith = automatic(request, response);
    if (!isDealtWith) held.push({ path: request.url, response });
    arrivals.emit('request');
  }, options);

  async function until(condition) {
    while (!condition()) await once(arrivals, 'request');
  }
  /** The response to the oldest request for `path` that has not been taken yet, once there is one. */
  async function take(path) {
    const find = () => held.findIndex((entry) => entry.path === path);
    await until(() => find() >= 0);
    return held.splice(find(), 1)[0].response;
  }
  return {
    ...server,
    take,
    /** Answers each of `paths` in turn, with the path as the body. */
    async answer(...paths) {
      for (const path of paths) (await take(path)).end(path);
    },
    /** Waits for `count` requests and for any that follow unprompted, and gives all their paths, sorted. */
    async seen(count) {
      await until(() => server.requests.length >= count);
      await untilStill(() => server.requests.length);
      return server.paths().sort();
    },
    client: (settings) => client(server.url, { ...(options.h2 && { http2: true, tls: { ca } }), ...settings }),
  };
}

/** The lines that `recordSignals` notes for a command that succeeds with this body. */
export const success = (id, body) => [
  `requestStarted ${id}`,
  'responseHeaderReceived 200',
  `readyRead ${body}`,
  `requestFinished ${id} ok`,
];

/** What each command ends in: its body, or its error's code. */
export const outcomesOf = (http, ids) =>
  Promise.all(
    ids.map((id) =>
      http.wait(id).then(
        (result) => result.text(),
        (error) => error.code,
      ),
    ),
  );
