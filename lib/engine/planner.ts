import type { Writable } from 'node:stream';
import { QHttpError } from '../message/errors.js';
import { safeUrl } from '../message/redact.js';
import {
  applyEdits,
  fieldsForOtherOrigin,
  fieldValue,
  keepFields,
  withDefaultField,
  withField,
} from '../message/fields.js';
import { type Credentials, type Origin, sameCredentials } from '../message/origin.js';
import type { Request } from '../message/request.js';
import { type Address, appendPath, encodePath, type Target } from '../message/target.js';
import type { Device } from './device.js';
import type { CallSpec } from './call-options.js';
import type { CallSettings } from './call-settings.js';
import type { Scope } from './layers/layer.js';
import { Logins } from './layers/logins.js';
import type { Settings } from './options.js';

/** All that the engine needs to run one call. */
export interface Plan extends Scope {
  readonly id: number;
  readonly request: Request;
  readonly settings: CallSettings;
  /** The set host, if there is one. */
  readonly host: Origin | null;
  readonly source: Device<object> | null;
  readonly to: Device<Writable> | null;
}

/** Where `target` leads while `host` is set, for display. */
export function describeTarget(target: Target, host: Address | null): string {
  if (typeof target !== 'string') return target.origin.text + appendPath('', target.path);
  return (host?.origin.text ?? '') + appendPath(host?.path ?? '', encodePath(target));
}

/** Turns what users ask for into plans, under the host and the user that were set. It decides which origin gets secrets. */
export class Planner {
  readonly #settings: Settings;
  readonly #logins: Logins;
  #host: Address | null = null;
  #firstHost: Origin | null = null;
  /** From `setUser`, until a request says which origin they are for. `null` takes a login away. */
  #unboundUser: Credentials | null | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#logins = new Logins(settings.login);
  }

  get host(): Address | null {
    return this.#host;
  }

  setHost(host: Address | null): void {
    this.#host = host;
    this.#firstHost ??= host?.origin ?? null;
    if (host?.credentials) this.#logins.set(host.origin, host.credentials);
  }

  setUser(credentials: Credentials | null): void {
    this.#unboundUser = credentials;
  }

  /** For a call that goes to `origin`. */
  scopeFor(origin: Origin): Scope {
    return { home: this.#firstHost ?? origin, logins: this.#logins };
  }

  /** Changes nothing, so it may be asked ahead. Gives an error if the call has nowhere to go. */
  requestFor({ method, target, extras }: CallSpec): Request | QHttpError {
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
    let { fields } = this.#settings;
    if (this.#firstHost && origin.text !== this.#firstHost.text) fields = fieldsForOtherOrigin(fields, false);
    if (extras?.edits) fields = applyEdits(fields, extras.edits);
    const { expectContinue, switches } = extras?.settings ?? this.#settings.call;
    const expectsContinue = body !== null && expectContinue;
    const isChunked = body !== null && switches.isChunked === true;
    if (body?.isForm && !switches.keepsFormType) fields = keepFields(fields, (name) => name !== 'content-type');
    const request = { method, origin, path, namedOrigin, fields, body, expectsContinue, isChunked, proxy: null };
    return extras?.edits?.names.has('content-type') && fieldValue(fields, 'content-type') === null
      ? request
      : withImpliedType(request);
  }

  /** For a call that is about to start: the credentials that were waiting for a request now have their origin. */
  plan(id: number, spec: CallSpec): Plan | QHttpError {
    const request = this.requestFor(spec);
    if (request instanceof QHttpError) return request;
    const { target, extras } = spec;
    const { origin, namedOrigin } = request;
    const logins = this.#logins;
    const host = this.#host?.origin ?? null;
    if (this.#unboundUser !== undefined) logins.set(host ?? origin, this.#unboundUser);
    this.#unboundUser = undefined;
    if (typeof target !== 'string' && target.credentials && !namedOrigin) logins.set(origin, target.credentials);
    const settings = extras?.settings ?? this.#settings.call;
    const home = this.#firstHost ?? origin;
    return { id, request, settings, host, home, logins, source: extras?.source ?? null, to: extras?.to ?? null };
  }

  /** Whether planning `spec` would replace a login, which the calls before it must not see. */
  changesLogin({ target }: CallSpec): boolean {
    if (typeof target === 'string' || !target.credentials) return false;
    return !sameCredentials(target.credentials, this.#logins.kept(target.origin)?.credentials ?? null);
  }

  #refuse(method: string, target: Target, what: string): QHttpError {
    const url = safeUrl(describeTarget(target, null));
    return new QHttpError('UnknownError', `${method} ${url}: ${what}`, { url });
  }
}

/** Adds the Content-Type that the body implies. One that names a boundary always wins, since the body is made with it. */
function withImpliedType(request: Request): Request {
  const type = request.body?.contentType;
  if (!type) return request;
  const put = type.startsWith('multipart/form-data;') ? withField : withDefaultField;
  return { ...request, fields: put(request.fields, 'Content-Type', type) };
}

/** For after the body is prepared, when a form has its boundary. A type that the planner let stand gains that. */
export function typed(request: Request): Request {
  const { body, fields } = request;
  if (!body?.isForm || !body.contentType) return request;
  const given = fieldValue(fields, 'content-type');
  const type = given === null ? body.contentType : body.contentType.replace(/^[^;]*/, () => given);
  return { ...request, fields: withField(fields, 'Content-Type', type) };
}
