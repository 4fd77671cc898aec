import { type Fault, USUAL_FAULTS } from './fault.js';
import { messageOf, safeUrl } from './redact.js';
import type { QHttpResult, SchemaIssue } from './result-types.js';

/** How much of its answer's body an error holds. */
export const MAX_ERROR_BODY_BYTES = 1024 * 1024;

/** Qt's ten error numbers, then ours. */
export const ErrorNumbers = Object.freeze({
  NoError: 0,
  UnknownError: 1,
  HostNotFound: 2,
  ConnectionRefused: 3,
  UnexpectedClose: 4,
  InvalidResponseHeader: 5,
  WrongContentLength: 6,
  Aborted: 7,
  AuthenticationRequiredError: 8,
  ProxyAuthenticationRequiredError: 9,
  Timeout: 10,
  SslError: 11,
  ProxyError: 12,
  DeviceError: 13,
  TooManyRedirects: 14,
  HttpStatus: 15,
  DecodingError: 16,
  TooLarge: 17,
  ChecksumMismatch: 18,
  UnexpectedContent: 19,
  AddressNotAllowed: 20,
} as const);

export type QHttpErrorCode = Exclude<keyof typeof ErrorNumbers, 'NoError'>;
export type QHttpErrorNumber = (typeof ErrorNumbers)[keyof typeof ErrorNumbers];

export interface QHttpErrorDetails {
  id?: number | undefined;
  url?: string | undefined;
  cause?: unknown;
  status?: number | undefined;
  response?: QHttpResult | undefined;
  issues?: readonly SchemaIssue[] | undefined;
  /** @internal In place of `cause`: what the user's own code threw or gave as a reason. It is the `cause` as it is, but is not printed. */
  thrown?: unknown;
  /** @internal Where this failure differs from the usual one with its code. */
  fault?: Partial<Fault>;
  /** @internal Ends the message, after a semicolon. `fault.problem` is then the message without it. */
  remedy?: string | undefined;
}

/** Why a command or a download failed. It holds no password, cookie or token, so it is safe to log. */
export class QHttpError extends Error {
  readonly code: QHttpErrorCode;
  /** The same as `code`, as `QHttp.error()` gives it. */
  readonly errorNumber: QHttpErrorNumber;
  /** The command or download that failed. */
  id: number;
  /** Without its login and query. */
  url: string;
  declare status?: number;
  /** The answer, where there was one. Not enumerable, since its header may hold cookies. */
  declare response?: QHttpResult;
  /** Why the answer does not fit its schema. Not enumerable, since they may quote it. */
  declare issues?: readonly SchemaIssue[];
  readonly #fault: Partial<Fault> | undefined;

  constructor(code: QHttpErrorCode, message: string, details: QHttpErrorDetails = {}) {
    const { remedy, cause, thrown } = details;
    super(remedy ? `${message}; ${remedy}` : message, cause === undefined ? undefined : { cause: safeCause(cause) });
    this.code = code;
    this.errorNumber = ErrorNumbers[code];
    this.id = details.id ?? 0;
    this.#fault = remedy ? { ...details.fault, problem: message } : details.fault;
    this.url = safeUrl(details.url ?? '');
    const { response, issues, status = response?.status } = details;
    if (status !== undefined) this.status = status;
    if (response) hide(this, 'response', response);
    if (issues) hide(this, 'issues', issues);
    if (thrown !== undefined) hide(this, 'cause', thrown);
  }

  /** @internal What retries, mirrors and exit codes go by. */
  get fault(): Fault {
    return { ...USUAL_FAULTS[this.code], ...this.#fault };
  }
}
QHttpError.prototype.name = 'QHttpError';

/** Behind a getter, not even `inspect` with `showHidden` prints the secrets that `value` may hold. */
function hide(error: Error, key: string, value: unknown): void {
  Object.defineProperty(error, key, { get: () => value, set: (other: unknown) => (value = other), configurable: true });
}

/** Foreign errors may hold raw header bytes or a whole request, so only harmless properties are kept. */
function safeCause(cause: unknown): Error {
  if (cause instanceof QHttpError) return cause;
  const source = Object(cause) as Record<string, unknown>;
  const copy = new Error(messageOf(cause));
  for (const key of ['name', 'code', 'syscall', 'address', 'port']) {
    const value = source[key];
    if (typeof value !== 'string' && typeof value !== 'number') continue;
    Object.defineProperty(copy, key, { value, enumerable: key !== 'name', writable: true });
  }
  copy.stack = `${copy.name}: ${copy.message}`;
  return copy;
}

/**
 * Rejects a promise with `error`, whose stack then names the async functions that await it. V8 finds them only from
 * inside a promise's reaction, so a call that succeeds pays nothing for this.
 */
export function rejectNamingCaller(error: QHttpError, promise: PromiseEnds<never>): void {
  const rethrow = (): never => {
    Error.captureStackTrace(error, rethrow);
    throw error;
  };
  Promise.resolve().then(rethrow).then(promise.resolve, promise.reject);
}

export interface PromiseEnds<T> {
  readonly resolve: (value: T) => void;
  readonly reject: (error: QHttpError) => void;
}

/** Gives the errors that `make` constructs no stack trace. It must run none of the user's code. */
export function withoutStacks<T>(make: () => T): T {
  const limit = Error.stackTraceLimit;
  // `Reflect.set` does not throw where the intrinsics are frozen.
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return make();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit);
  }
}
