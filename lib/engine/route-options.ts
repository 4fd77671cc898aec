import type { AllowAddress, TransportSettings } from '../transport/options.js';
import { reader, refuse } from '../utils/check.js';

/** The settings that fix where requests may go. */
type Route = Pick<TransportSettings, 'allowAddress' | 'socketPath'>;

const checkAllowAddress = (name: string, rule: unknown): AllowAddress =>
  rule === 'public' || typeof rule === 'function'
    ? (rule as AllowAddress)
    : refuse(name, "'public' or a function (address, url) => boolean", rule);

/** Node would take an empty path for none, and connect over TCP. */
const checkSocketPath = (name: string, path: unknown): string =>
  typeof path === 'string' && path !== '' ? path : refuse(name, 'the path of a Unix socket or a named pipe', path);

export function readRoute(options: { allowAddress?: unknown; socketPath?: unknown; proxy?: unknown }): Route {
  const read = reader(options);
  const allowAddress = read('allowAddress', checkAllowAddress, null);
  const socketPath = read('socketPath', checkSocketPath, null);
  if (socketPath) checkReroutable('socketPath', { allowAddress, socketPath: null });
  if (options.proxy) checkReroutable('proxy', { allowAddress, socketPath });
  return { allowAddress, socketPath };
}

/** Throws if `what`, which sends requests another way, would get round the route that is set. */
export function checkReroutable(what: string, { allowAddress, socketPath }: Route): void {
  if (allowAddress)
    throw new TypeError(`${what} cannot be used with allowAddress, which must see the server's address`);
  if (socketPath) throw new TypeError(`${what} cannot be used with socketPath, which takes every request`);
}
