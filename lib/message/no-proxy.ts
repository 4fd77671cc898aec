import { BlockList, isIP } from 'node:net';

const withoutEdgeDots = (name: string): string => name.replace(/^\.|\.$/g, '');

/** The environment's list of hosts that no proxy is for. */
export const noProxyList = (): string => process.env.no_proxy || process.env.NO_PROXY || '';

/**
 * Whether a NO_PROXY list exempts `hostname`, as curl reads it: a lone `*`, names that cover their subdomains,
 * addresses and CIDR ranges. Like curl it knows no ports and no other wildcards.
 */
export function isExempt(hostname: string, list: string): boolean {
  if (list.trim() === '*') return true;
  const entries = list.toLowerCase().match(/[^\s,]+/g) ?? [];
  if (isIP(hostname)) return entries.some((entry) => coversAddress(entry, hostname));
  const name = withoutEdgeDots(hostname);
  return entries.map(withoutEdgeDots).some((domain) => name === domain || name.endsWith(`.${domain}`));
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
