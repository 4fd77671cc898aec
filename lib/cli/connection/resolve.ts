import { lookup, type LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { Exit, Failure } from '../failure.js';
import { parsed } from '../flags/flag-table.js';

const FORM = 'NAME:PORT:ADDRESS, as in example.org:443:127.0.0.1';

/** `HOST:PORT` with its addresses, or with `null` to take an earlier entry back. */
type KnownHost = [hostAndPort: string, addresses: LookupAddress[] | null];

/** The value of `--resolve`: `[+]HOST:PORT:ADDRESS,…` or `-HOST:PORT`. */
export const knownHost = parsed('HOST:PORT:IP', (value): KnownHost => {
  const [, sign, host, port, list = ''] = /^([+-]?)([^:]+):(\d{1,5})(?::(.+))?$/.exec(value.toLowerCase()) ?? [];
  const key = `${host}:${Number(port)}`;
  if (sign === '-') return [key, null];
  const addresses = list.split(',').map((address) => address.replace(/^\[(.*)\]$/, '$1'));
  if (!addresses.every(isIP) || isIP(host)) throw new Failure(Exit.badSyntax, `--resolve is written ${FORM}`);
  return [key, addresses.map((address) => ({ address, family: isIP(address) }))];
});

/** The name lookup for `--resolve`. Of two entries for one host and port, the later counts. */
export function lookupFor(entries: KnownHost[]): LookupFunction | undefined {
  if (entries.length === 0) return undefined;
  const known = new Map(entries);
  return (hostname, options, done) => {
    // The transport adds the port to what `net.connect` passes.
    const { port } = options as { port?: number };
    const addresses = known.get(`${hostname}:${port}`) ?? known.get(`*:${port}`);
    return addresses ? done(null, addresses) : lookup(hostname, options, done);
  };
}
