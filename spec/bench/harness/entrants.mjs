// The contenders that several races share. Each is `{ name, file, options }`, where `file` is in contenders/.
const IN_FLIGHT = 16;

export const ours = (name, file, options) => ({ name, file, options, isOurs: true });

/** The same contender again. How far it lies from 1 shows the noise. */
export const controlOf = (contender) => ({ ...contender, name: 'The same again, as a control', isControl: true });

export const QUEUE = ours('`QHttp`', 'qhttp');
export const CONCURRENT = ours('`QHttp`, `concurrency: 16`', 'qhttp', { concurrency: IN_FLIGHT });
export const PIPELINED = ours('`QHttp`, `pipelining: 16`', 'qhttp', { pipelining: IN_FLIGHT });
export const REQUESTS = ours('`request()`, 16 at once', 'request', { inFlight: IN_FLIGHT });

export const DISPATCH = { name: "undici's raw `dispatch`", file: 'undici-dispatch' };
export const DISPATCH_PIPELINED = {
  name: "undici's `dispatch`, pipelining 16",
  file: 'undici-dispatch',
  options: { pipelining: IN_FLIGHT },
};
export const NODE_HTTP = { name: '`node:http`', file: 'node-http' };

/** The clients that users choose between, each with `inFlight` requests on as many connections. */
export const peers = (inFlight = IN_FLIGHT) => ({
  pool: { name: "undici's `Pool.request`", file: 'undici-pool', options: { inFlight } },
  fetch: { name: '`fetch`', file: 'fetch', options: { inFlight } },
  axios: { name: 'axios', file: 'axios', options: { inFlight } },
  got: { name: 'got', file: 'got', options: { inFlight } },
});
