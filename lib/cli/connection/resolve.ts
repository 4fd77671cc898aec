import { lookup, type LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { Exit, Failure } from '../failure.js';

const FORM = 'NAME:PORT:ADDRESS, as in example.org:443:127.0.0.1';

/** The name lookup for `--resolve`: each value is `[+]HOST:PORT:ADDRESS,…`, or `-HOST:PORT` to take one back. */
export function lookupFor(values: string[]): LookupFunction | undefined {
  if (values.length === 0) return undefined;
  const known = new Map<string, LookupAddress[]>();
  for (const value of values) {
    const [, sign, host, port, list = ''] = /^([+-]?)([^:]+):(\d{1,5})(?::(.+))?$/.exec(value.toLowerCase()) ?? [];
    const texts = list.split(',').map((address) => address.replace(/^\[(.*)\]$/, '$1'));
    const addresses = texts.map((address) => ({ address, family: isIP(address) }));
    if (sign === '-') known.delete(`${host}:${Number(port)}`);
    else if (texts.every(isIP) && !isIP(host)) known.set(`${host}:${Number(port)}`, addresses);
    else throw new Failure(Exit.badSyntax, `--resolve is written ${FORM}; got '${value}'`);
  }
  return (hostname, options, done) => {
    // The transport adds the port to what `net.connect` passes.
    const { port } = options as { port?: number };
    const addresses = known.get(`${hostname}:${port}`) ?? known.get(`*:${port}`);
    return addresses ? done(null, addresses) : lookup(hostname, options, done);
  };
}
