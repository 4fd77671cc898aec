import type { Stack } from './layers/stack.js';
import { QHttpError, safeUrl } from '../message/errors.js';
import {
  applyEdits,
  type Fields,
  fieldsForOtherOrigin,
  fieldValue,
  withDefaultField,
  withField,
} from '../message/fields.js';
import type { Credentials, Origin } from '../message/origin.js';
import type { Request } from '../message/request.js';
import { type Address, appendPath, encodePath, type Target } from '../message/target.js';
import type { RequestCommand } from '../queue/command.js';

/** Where `target` leads while `host` is set, for display. */
export function describeTarget(target: Target, host: Address | null): string {
  if (typeof target !== 'string') return target.origin.text + appendPath('', target.path);
  return (host?.origin.text ?? '') + appendPath(host?.path ?? '', encodePath(target));
}

/** Turns commands into requests, under the host and the user that earlier commands have set. */
export class Planner {
  readonly #fields: Fields;
  readonly #stack: Stack;
  #host: Address | null = null;
  #firstHost: Origin | null = null;
  /** From `setUser`, until a request says which origin they are for. `null` takes a login away. */
  #unboundUser: Credentials | null | undefined;

  constructor(fields: Fields, stack: Stack) {
    this.#fields = fields;
    this.#stack = stack;
  }

  get host(): Address | null {
    return this.#host;
  }

  setHost(host: Address | null): void {
    this.#host = host;
    this.#firstHost ??= host?.origin ?? null;
    if (host?.credentials) this.#stack.logins.set(host.origin, host.credentials);
  }

  setUser(credentials: Credentials | null): void {
    this.#unboundUser = credentials;
  }

  /** The origin that the client's own headers and login belong to, for a command that goes to `origin`. */
  homeFor(origin: Origin): Origin {
    return this.#firstHost ?? origin;
  }

  /** Changes nothing, so it may be asked ahead. Gives an error if the command has nowhere to go. */
  plan({ method, target, extras }: RequestCommand): Request | QHttpError {
    const host = this.#host;
    let origin: Origin;
    let path: string;
    let namedOrigin = '';
    if (typeof target === 'string') {
      if (!host) return this.#refuse(method, target, 'no host is set; call setHost(), or pass a whole URL');
      origin = host.origin;
      path = appendPath(host.path, encodePath(target));
    } else {
      origin = target.origin;
      path = appendPath('', target.path);
      if (host && !target.mayLeaveHost && origin.text !== host.origin.text) {
        if (origin.secure || host.origin.secure) {
          const what = `a string never leaves the set host, ${host.origin.text}; pass a URL object, new URL(…), to go elsewhere`;
          return this.#refuse(method, target, what);
        }
        namedOrigin = origin.text;
        origin = host.origin;
      }
    }
    const body = extras?.body ?? null;
    let fields = origin.text === this.homeFor(origin).text ? this.#fields : fieldsForOtherOrigin(this.#fields, false);
    if (extras?.edits) fields = applyEdits(fields, extras.edits);
    const request = { method, origin, path, namedOrigin, fields, body, proxy: null };
    return extras?.edits?.names.has('content-type') && fieldValue(fields, 'content-type') === null
      ? request
      : typed(request);
  }

  /** The command's turn has come: the credentials that were waiting for a request now have their origin. */
  bindCredentials({ target }: RequestCommand, { origin, namedOrigin }: Request): void {
    const { logins } = this.#stack;
    if (this.#unboundUser !== undefined) logins.set(this.#host?.origin ?? origin, this.#unboundUser);
    this.#unboundUser = undefined;
    if (typeof target !== 'string' && target.credentials && !namedOrigin) logins.set(origin, target.credentials);
  }

  /** What the transport will get at the command's turn, or `null` if that cannot be known now. */
  foresee(command: RequestCommand): Request | null {
    const { target, extras } = command;
    if (extras?.body || extras?.signal?.aborted || (typeof target !== 'string' && target.credentials)) return null;
    const request = this.plan(command);
    return request instanceof QHttpError ? null : this.#stack.foresee(request, this.homeFor(request.origin));
  }

  #refuse(method: string, target: Target, what: string): QHttpError {
    const url = safeUrl(describeTarget(target, null));
    return new QHttpError('UnknownError', `${method} ${url}: ${what}`, { url });
  }
}

/** Adds the Content-Type that the body implies. A form's always wins, since only it knows the boundary. */
export function typed(request: Request): Request {
  const type = request.body?.contentType;
  if (!type) return request;
  const put = type.startsWith('multipart/form-data;') ? withField : withDefaultField;
  return { ...request, fields: put(request.fields, 'Content-Type', type) };
}
