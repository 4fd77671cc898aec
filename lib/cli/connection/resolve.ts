import { lookup } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { Exit, Failure } from '../failure.js';

/** The name lookup for `--resolve`: each entry is `[+]HOST:PORT:ADDRESS,…`, or `-HOST:PORT` to take one back. */
export function lookupFor(entries: string[]): LookupFunction | undefined {
  if (entries.length === 0) return undefined;
  const known = new Map<string, string[]>();
  for (const entry of entries) {
    const [, sign, host, port, list = ''] = /^([+-]?)([^:]+):(\d{1,5})(?::(.+))?$/.exec(entry.toLowerCase()) ?? [];
    const addresses = list.split(',').map((address) => address.replace(/^\[(.*)\]$/, '$1'));
    if (sign === '-') known.delete(`${host}:${Number(port)}`);
    else if (addresses.every(isIP) && !isIP(host)) known.set(`${host}:${Number(port)}`, addresses);
    else
      throw new Failure(
        Exit.badSyntax,
        `--resolve is written NAME:PORT:ADDRESS, as in example.org:443:127.0.0.1; got '${entry}'`,
      );
  }
  return (hostname, options, done) => {
    // The transport adds the port to what `net.connect` passes.
    const { port } = options as { port?: number };
    const addresses = known.get(`${hostname}:${port}`) ?? known.get(`*:${port}`);
    if (!addresses) return lookup(hostname, options, done);
    done(
      null,
      addresses.map((address) => ({ address, family: isIP(address) })),
    );
  };
}
