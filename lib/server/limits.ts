import { constants } from 'node:buffer';
import { checkTimeLimit, checkWhole, type Given, withDefaults } from './check.js';
import { answeredWith, type ErrorReply } from './error-reply.js';

/** What a server puts up with. Sizes are in bytes; times are in milliseconds, where 0 or `Infinity` means none. */
export interface Limits {
  /** The largest body that is read for a handler; past it, 413. Default 1 MiB. Rules with `stream` are exempt. */
  maxBodySize: number;
  /** The largest request head; past it, 431. Default 16 KiB. */
  maxHeaderSize: number;
  /** How long the head may take to arrive; past it, 408. Default 60 s. */
  headersTimeout: number;
  /** How long the whole request may take to arrive; past it, 408. Default 300 s. */
  requestTimeout: number;
  /** How long a handler may stay silent; past it, 503, or a started reply is cut. Default 120 s. */
  idleTimeout: number;
}

const DEFAULT_LIMITS: Limits = {
  maxBodySize: 1024 * 1024,
  maxHeaderSize: 16 * 1024,
  headersTimeout: 60_000,
  requestTimeout: 300_000,
  idleTimeout: 120_000,
};

export function resolveLimits(given: Given<Limits>): Limits {
  const limits = withDefaults('limits', given, DEFAULT_LIMITS);
  return {
    maxBodySize: Math.min(checkWhole('maxBodySize', limits.maxBodySize, 0), constants.MAX_LENGTH),
    maxHeaderSize: checkWhole('maxHeaderSize', limits.maxHeaderSize, 1, 2 ** 31 - 1),
    headersTimeout: checkTimeLimit('headersTimeout', limits.headersTimeout),
    requestTimeout: checkTimeLimit('requestTimeout', limits.requestTimeout),
    idleTimeout: checkTimeLimit('idleTimeout', limits.idleTimeout),
  };
}

const BREACHES: Record<keyof Limits, [status: number, what: string, unit: string]> = {
  maxBodySize: [413, 'The request body is larger than', 'bytes'],
  maxHeaderSize: [431, 'The request head is larger than', 'bytes'],
  headersTimeout: [408, 'The request head took longer than', 'ms'],
  requestTimeout: [408, 'The request took longer than', 'ms'],
  idleTimeout: [503, 'The handler was silent for longer than', 'ms'],
};

/** What the client is told when the limit `name` is passed. */
export function breachReply(limits: Limits, name: keyof Limits): ErrorReply {
  const [status, what, unit] = BREACHES[name];
  return { status, text: `${what} ${name} (${limits[name]} ${unit}); raise it with new QHttpServer({ ${name} })` };
}

export function breachError(limits: Limits, name: keyof Limits, Kind: new (message: string) => Error = Error): Error {
  const { status, text } = breachReply(limits, name);
  return answeredWith(status, text, new Kind(text));
}
