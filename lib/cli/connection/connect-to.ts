import { authorityOf, type Origin, originFromHost } from '../../message/origin.js';
import { Exit, Failure } from '../failure.js';
import type { GivenFlag } from '../flags/flags.js';

const FORM = 'HOST:PORT:OTHER_HOST:OTHER_PORT, as in example.org:443:10.0.0.7:8443';
const RULE = /^(\[[^\]]+\]|[^:]*):(\d*):(\[[^\]]+\]|[^:]*)(?::(\d*))?$/;

/** An empty name or a port of 0 is any in the first pair, and the request's own in the second. */
interface Rule {
  host: string;
  port: number;
  otherHost: string;
  otherPort: number;
}

/** Gives what `--connect-to` puts in an origin's place, if anything. The first rule that fits and names something counts. */
export function readConnectTo(values: GivenFlag<string, string>[]): (origin: Origin) => Origin | undefined {
  const rules = values.map(parseRule).filter(({ otherHost, otherPort }) => otherHost || otherPort);
  return (origin) => {
    const { hostname, port, secure } = origin;
    const rule = rules.find((one) => (one.host || hostname) === hostname && (one.port || port) === port);
    const other = rule && originFromHost(rule.otherHost || hostname, secure ? 'https' : 'http', rule.otherPort || port);
    return other && authorityOf(other) !== authorityOf(origin) ? other : undefined;
  };
}

function parseRule({ value, place }: GivenFlag<string, string>): Rule {
  const [whole, host = '', port, otherHost = '', otherPort = ''] = RULE.exec(value) ?? [];
  const rule = { host, port: Number(port), otherHost, otherPort: Number(otherPort) };
  try {
    if (otherHost) originFromHost(otherHost, 'http', 0);
    if (host) rule.host = originFromHost(host, 'http', 0).hostname;
    if (whole && Math.max(rule.port, rule.otherPort) <= 65_535) return rule;
  } catch {
    // The library's message for a wrong name speaks of its own arguments.
  }
  const problem = `--connect-to is written ${FORM}`;
  if (!place) throw new Failure(Exit.badSyntax, problem);
  throw new Failure(Exit.badSyntax, `${place}: ${problem}`, 'Put a value that starts with : in double quotes.');
}
