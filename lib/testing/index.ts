import { testing } from '../transport/mock-signs.js';

/**
 * Sends every request of every client, old or new, by whatever `globalThis.fetch` is at that moment. Options that fetch
 * cannot honour are passed over. Gives the function that undoes this call.
 */
export function useGlobalFetch(): () => void {
  let isInForce = true;
  testing.users++;
  return () => {
    if (isInForce) testing.users--;
    isInForce = false;
  };
}
