// Whose request it is: all that keeps one caller's answers from another.
import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { type Fields, toPairs } from '../../message/fields.js';
import { withoutZone } from '../../message/origin.js';
import { messageOf } from '../../message/redact.js';
import { failure, type Request } from '../../message/request.js';
import { isUnderTest } from '../../transport/mock-signs.js';
import { checkString } from '../../utils/check.js';
import type { LayerCall } from '../layers/layer.js';
import type { Settings } from '../options.js';
import { digest } from './key.js';
import type { CacheOptions } from './options.js';
import { combined } from './syntax.js';

const identities = new WeakMap<object, string>();

/** We cannot look inside a function or a transport, so it equals only itself, and nothing in another process. */
function identityOf(value: object): string {
  if (!identities.has(value)) identities.set(value, randomUUID());
  return identities.get(value) as string;
}

/**
 * A hash of the options by which two clients may get different answers to one request, or one of them none; `''` if they
 * have their defaults. One that is not set leaves no trace, so that a new option does not change the ids of what is stored.
 */
function describeRoute(settings: Settings, isPartitioned: boolean): string {
  const { allowAddress, socketPath, transport, lookup, tls } = settings;
  const { cert, key, pfx, passphrase, servername, ca, extraCa, systemCa, rejectUnauthorized } = tls;
  const identity = { cert, key, pfx, passphrase };
  const trust = { servername, ca, extraCa, systemCa, rejectUnauthorized, check: tls.checkServerIdentity };
  // These may hold a login or lead anywhere. A `partition` speaks for them, so that their answers outlast the process.
  const means = isPartitioned ? {} : { lookup, transport: transport && identityOf(transport.source) };
  const all = { ...identity, ...trust, ...means, allowAddress, socketPath: socketPath && resolve(socketPath) };
  const text = JSON.stringify(all, (_, value: unknown) =>
    typeof value === 'function' ? identityOf(value) : (value ?? undefined),
  );
  return text === '{}' ? '' : digest(text);
}

const SECRET_NAME = /key|token|secret|auth|session|^cookie$/i;
/**
 * The fields that may say who the user is, though the server forgets to name them in Vary. A wrong guess costs only a
 * miss, so any `X-` field counts, apart from those that name one request.
 */
const USER_NAME = new RegExp(
  [
    SECRET_NAME.source,
    'pass|pwd|jwt|cred|sig|login|user(?!-agent)|account|tenant|organi[sz]ation|project|client|customer|sudo|^from$',
    '^x-(?!.*(?:request-?id|correlation|trace|span|b3-|parent-id))',
  ].join('|'),
  'i',
);

/** Whether it has a secret field other than Cookie, which may hold no more than a choice of language. */
export const hasLogin = (fields: Fields): boolean =>
  fields.some((text, at) => at % 2 === 0 && SECRET_NAME.test(text) && text.toLowerCase() !== 'cookie');

/** Each is a line, since a field's value has no line break. */
function linesOf(fields: Fields, pattern: RegExp): string {
  const lines: string[] = [];
  for (let at = 0; at < fields.length; at += 2) {
    if (pattern.test(fields[at])) lines.push(`${fields[at].toLowerCase()}:${fields[at + 1]}\n`);
  }
  return lines.join('');
}

export const askedUrlOf = ({ namedOrigin, origin, path }: Request): string => (namedOrigin || origin.text) + path;

/** Gives the identity of a request as `beforeSend` has left it: a text with its secrets, whose hash is its key's `id`. */
export type Identify = (request: Request, call: LayerCall) => string;

export function identifier(settings: Settings, partition: CacheOptions['partition']): Identify {
  const way = describeRoute(settings, partition !== undefined);
  return (request, call) => {
    const { origin, proxy, fields } = request;
    // A client certificate is shown only to the home.
    const isHome = way !== '' && origin.text === call.home?.text;
    const via = proxy ? proxy.server.key + (proxy.givenLogin ?? '') : '';
    const who = partition ? `=${partitionOf(request, call, partition)}` : linesOf(fields, USER_NAME);
    const target = `${origin.text} ${request.namedOrigin}${request.path} ${combined(fields, 'host') ?? ''}`;
    // What a listener for certificate errors has accepted, another client may not.
    const judge = origin.secure && call.certificateJudge ? identityOf(settings) : '';
    // A mock's answer must not be there for the real run.
    const mock = isUnderTest() ? 'mock' : '';
    return `${target}\n${mock}${way} ${isHome} ${judge} ${via}\n${who}`;
  };
}

function partitionOf(request: Request, call: LayerCall, partition: NonNullable<CacheOptions['partition']>): string {
  try {
    const { method, origin, namedOrigin, path, fields } = request;
    const url = new URL((namedOrigin || withoutZone(origin)) + path);
    const shown = { method, url, headers: new Headers(toPairs(fields)), context: (call.userContext ??= {}) };
    // As JSON, since hashing would take all lone surrogates for one character.
    return JSON.stringify(
      checkString(
        'what it gives',
        call.inContext(() => partition(shown)),
      ),
    );
  } catch (thrown) {
    throw failure('UnknownError', request, `cache.partition failed: ${messageOf(thrown)}`, { thrown });
  }
}
