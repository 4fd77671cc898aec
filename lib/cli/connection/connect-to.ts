import { authorityOf, type Origin, originFromHost } from '../../message/origin.js';
import { Exit, Failure } from '../failure.js';
import { parsed } from '../flags/flag-table.js';

const FORM = 'HOST:PORT:OTHER_HOST:OTHER_PORT, as in example.org:443:10.0.0.7:8443';
const RULE = /^(\[[^\]]+\]|[^:]*):(\d*):(\[[^\]]+\]|[^:]*)(?::(\d*))?$/;

/** An empty name or a port of 0 is any in the first pair, and the request's own in the second. */
export interface Rule {
  host: string;
  port: number;
  otherHost: string;
  otherPort: number;
}

/** Gives what `--connect-to` puts in an origin's place, if anything. The first rule that fits and names something counts. */
export function connectToFor(given: Rule[]): (origin: Origin) => Origin | undefined {
  const rules = given.filter(({ otherHost, otherPort }) => otherHost || otherPort);
  return (origin) => {
    const { hostname, port, secure } = origin;
    const rule = rules.find((one) => (one.host || hostname) === hostname && (one.port || port) === port);
    const other = rule && originFromHost(rule.otherHost || hostname, secure ? 'https' : 'http', rule.otherPort || port);
    return other && authorityOf(other) !== authorityOf(origin) ? other : undefined;
  };
}

/** The value of `--connect-to`. */
export const connectRule = parsed('H:P:H2:P2', (value): Rule => {
  const [whole, host = '', port, otherHost = '', otherPort = ''] = RULE.exec(value) ?? [];
  const rule = { host, port: Number(port), otherHost, otherPort: Number(otherPort) };
  try {
    if (otherHost) originFromHost(otherHost, 'http', 0);
    if (host) rule.host = originFromHost(host, 'http', 0).hostname;
    if (whole && Math.max(rule.port, rule.otherPort) <= 65_535) return rule;
  } catch {
    // The library's message for a wrong name speaks of its own arguments.
  }
  // In a file for -K, the colons at the start of a bare value are taken for the sign after the flag's name.
  const advice =
    value.split(':').length < 3 ? 'In a file for -K, put a value that starts with : in double quotes.' : '';
  throw new Failure(Exit.badSyntax, `--connect-to is written ${FORM}`, advice);
});
