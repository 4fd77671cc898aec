import { assert } from 'chai';
import { QHttp } from '../../lib/index.js';
import { afterTest } from './cleanup.js';

/** A `QHttp` that is destroyed when the test ends. */
export function client(...args) {
  const http = new QHttp(...args);
  afterTest(() => http.removeAllListeners().destroy());
  return http;
}

/** The arguments of the next `signal`. */
export const next = (emitter, signal) => new Promise((resolve) => emitter.once(signal, (...args) => resolve(args)));

/** What `promise` rejects with. */
export const failureOf = (promise) =>
  promise.then(
    () => assert.fail('expected a failure'),
    (error) => error,
  );

export const stateName = (state) => Object.keys(QHttp.State)[state];

/**
 * Notes a client's signals in `lines`. Adjacent `readyRead`s are joined, as TCP may split anywhere, and they take the
 * bytes. State and progress signals are opt-in; of a run of progress signals the last is kept.
 */
export function recordSignals(http, { states = false, progress = false } = {}) {
  const lines = [];
  const outcome = (failed) => (failed ? http.lastError().code : 'ok');
  const inRun = (name) => {
    for (let at = lines.length - 1; /^(readyRead|data\w+Progress) /.test(lines[at] ?? ''); at--) {
      if (lines[at].startsWith(name)) return at;
    }
    return -1;
  };
  http.on('requestStarted', (id) => lines.push(`requestStarted ${id}`));
  http.on('requestFinished', (id, failed) => lines.push(`requestFinished ${id} ${outcome(failed)}`));
  http.on('done', (failed) => lines.push(`done ${outcome(failed)}`));
  http.on('responseHeaderReceived', (header) => lines.push(`responseHeaderReceived ${header.statusCode()}`));
  http.on('redirected', (url, header) => lines.push(`redirected ${header.statusCode()} ${new URL(url).pathname}`));
  http.on('retrying', (attempt, _delayMs, error) => lines.push(`retrying ${attempt} ${error.code}`));
  http.on('readyRead', () => {
    const at = inRun('readyRead');
    if (at < 0) lines.push(`readyRead ${http.readAll()}`);
    else lines[at] += http.readAll();
  });
  if (states) http.on('stateChanged', (state) => lines.push(`stateChanged ${stateName(state)}`));
  for (const name of progress ? ['dataSendProgress', 'dataReadProgress'] : []) {
    http.on(name, (done, total) => {
      const at = inRun(name);
      lines[at < 0 ? lines.length : at] = `${name} ${done} ${total}`;
    });
  }
  return { lines, untilDone: () => next(http, 'done') };
}
