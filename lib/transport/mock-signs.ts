import { isProxy } from 'node:util/types';

/** What msw and nock leave on the global object, by way of `@mswjs/interceptors`, and what we do. */
interface Globals {
  [FETCH_INTERCEPTOR]?: unknown;
  [TESTING]?: { users: number };
  __MSW_INTERCEPTORS_REGISTRY?: Map<symbol, { readyState?: string }>;
}

/** Set while msw 2 or nock 14 listens. */
const FETCH_INTERCEPTOR = Symbol.for('fetch-interceptor');
const REQUEST_SOURCE = Symbol.for('node-http-request-source');
const TESTING = Symbol.for('qhttp-ts.testing');

const globals = globalThis as Globals;

/** Counts the calls of `useGlobalFetch()` that are in force. On the global, as each entry and format has its own copy of this file. */
export const testing = (globals[TESTING] ??= { users: 0 });

/** Whether msw 3 or nock 15 listens. Both stand in for every socket, and open a real one if nothing is written at once. */
export const areSocketsMocked = (): boolean =>
  globals.__MSW_INTERCEPTORS_REGISTRY?.get(REQUEST_SOURCE)?.readyState === 'ACTIVE';

/** Whether a mock listens that sees the global `fetch`, and not our sockets. */
function isMockListening(): boolean {
  if (globals[FETCH_INTERCEPTOR]) return true;
  // nock 15 answers on every socket; msw 3 only on those of fetch and node:http, which it wraps to tell.
  return areSocketsMocked() && isProxy(process.getBuiltinModule('node:http').ClientRequest);
}

/** Every such mock replaces the global `fetch`, so while that is this one, no sign needs a look. */
const unmockedFetch = isMockListening() ? null : globalThis.fetch;

/** Whether requests are to go by the global `fetch`. It is asked for each of them. */
export const isUnderTest = (): boolean =>
  testing.users > 0 || (globalThis.fetch !== unmockedFetch && isMockListening());
