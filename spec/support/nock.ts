import { afterTest } from './cleanup.js';

// nock needs it, and Node 20 lacks it.
Promise.withResolvers ??= () => {
  const ends = {};
  const promise = new Promise((resolve, reject) => Object.assign(ends, { resolve, reject }));
  return { promise, ...ends };
};

/** Gives nock, which intercepts every connection, and lets none out, until the test ends. */
export async function useNock() {
  const { default: nock } = await import('nock');
  if (!nock.isActive()) nock.activate();
  nock.disableNetConnect();
  afterTest(() => {
    nock.abortPendingRequests();
    nock.cleanAll();
    nock.enableNetConnect();
    nock.restore();
  });
  return nock;
}
