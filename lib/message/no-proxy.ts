import { BlockList, isIP } from 'node:net';
import type { Origin } from './origin.js';

const withoutEdgeDots = (name: string): string => name.replace(/^\.|\.$/g, '');

/** The environment's list of hosts that no proxy is for. */
export const noProxyList = (): string => process.env.no_proxy || process.env.NO_PROXY || '';

/**
 * Whether a NO_PROXY list exempts an origin. It reads what curl does: a lone `*`, names that cover their subdomains,
 * addresses and CIDR ranges. It also reads `*.name` and `host:port`, which lists written for other programs have.
 */
export function isExempt({ hostname, port }: Pick<Origin, 'hostname' | 'port'>, list: string): boolean {
  if (list.trim() === '*') return true;
  const entries = (list.toLowerCase().match(/[^\s,]+/g) ?? []).flatMap((entry) => {
    // An IPv6 address has a port only after its brackets.
    const [, host, ownPort] = /^([^:]+|\[.+\]):(\d+)$/.exec(entry) ?? [];
    if (!host) return entry;
    return Number(ownPort) === port ? host : [];
  });
  if (isIP(hostname)) return entries.some((entry) => coversAddress(entry, hostname));
  const name = withoutEdgeDots(hostname);
  const domains = entries.map((entry) => withoutEdgeDots(entry.replace(/^\*\./, '')));
  return domains.some((domain) => name === domain || name.endsWith(`.${domain}`));
}

function coversAddress(entry: string, address: string): boolean {
  const [, network = '', bits] = /^\[?([\da-f.:]{2,45})\]?(?:\/(\d{1,3}))?$/.exec(entry) ?? [];
  const version = isIP(address);
  const [family, width] = version === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const prefix = Number(bits ?? width);
  if (isIP(network) !== version || prefix > width) return false;
  const range = new BlockList();
  range.addSubnet(network, prefix, family);
  return range.check(address, family);
}
