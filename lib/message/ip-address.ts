import { isIP } from 'node:net';
import type { IPv4, IPv6 } from 'ipaddr.js';
import { loadPackage } from '../utils/packages.js';

/** Connecting to "any address" reaches this computer. */
const STAND_INS: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** Azure's platform services. The address is in a public range, but only a machine's own host answers at it. */
const AZURE_HOST = '168.63.129.16';

/**
 * The one spelling of the address that a connection to `text` reaches, or `null` if `text` is no IP address. IPv6 is in
 * its shortest form and has no zone, and IPv4 that is mapped into IPv6 is IPv4 again.
 */
export function canonicalAddress(text: string): string | null {
  const version = isIP(text);
  if (version === 0) return null;
  // `URL` spells it in hex first, since ipaddr.js takes the IPv4-compatible `::1.2.3.4` for `::ffff:1.2.3.4`.
  const plain = version === 4 ? text : new URL(`http://[${text.split('%')[0]}]`).hostname.slice(1, -1);
  const address = loadPackage('ipaddr.js').process(plain).toString();
  return STAND_INS[address] ?? address;
}

/** Whether `text` is the address of one host on the Internet. What is not known to be so is not. */
export function isPublicAddress(text: string): boolean {
  const canonical = canonicalAddress(text);
  if (canonical === null) return false;
  const ipaddr = loadPackage('ipaddr.js');
  const isIn = (address: IPv4 | IPv6, range: string): boolean =>
    address.kind() === 'ipv6' && address.match(ipaddr.parseCIDR(range));
  const given = ipaddr.parse(canonical);
  // On a network with only IPv6, every IPv4 host has such a NAT64 address.
  const address = isIn(given, '64:ff9b::/96') ? ipaddr.fromByteArray(given.toByteArray().slice(12)) : given;
  // 6to4 and Teredo have ranges of their own, and so are refused whatever IPv4 address they hold.
  if (address.range() !== 'unicast') return false;
  // ipaddr.js calls all unassigned IPv6 unicast, the IPv4-compatible addresses too.
  return address.kind() === 'ipv4' ? address.toString() !== AZURE_HOST : isIn(address, '2000::/3');
}
