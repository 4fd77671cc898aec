import { createClient } from '../../lib/index.js';
import { afterTest } from '../support/cleanup.js';

/** A client that ignores the environment's proxy and is destroyed when the test ends. */
export function apiOn(url, options) {
  const api = createClient(url, { proxy: null, ...options });
  afterTest(() => api.destroy());
  return api;
}

/** A handler that gives each `[status, headers, body]` in turn, and after them `ok`. */
export const scripted =
  (...replies) =>
  (_request, response) => {
    const [status, headers, body] = replies.shift() ?? [200, {}, 'ok'];
    response.writeHead(status, headers).end(body);
  };

export const echoPath = (request, response) => response.end(request.url);

/** What each call ends in: its body, or its error's code. */
export const outcomes = (calls) =>
  Promise.all(
    calls.map((call) =>
      call.then(
        (result) => result.text(),
        (error) => error.code,
      ),
    ),
  );

export const NOW = { 'retry-after': 0 };
