import type { Writable } from 'node:stream';
import { applyEdits, fieldsForOtherOrigin, keepFields, withDefaultField, withField } from '../message/fields.js';
import type { Origin } from '../message/origin.js';
import type { Request } from '../message/request.js';
import { type Address, appendPath, encodePath, type Target } from '../message/target.js';
import type { CallSpec } from './call-options.js';
import type { Device } from './device.js';
import type { Holder, Scope, Secrets } from './layers/layer.js';
import { Login, Logins } from './layers/logins.js';
import type { Auth, Settings } from './options.js';
import type { CallSettings } from './call-settings.js';

/** All that the engine needs to run one call. */
export interface Plan extends Secrets {
  readonly id: number;
  readonly request: Request;
  readonly settings: CallSettings;
  readonly source: Device<object> | null;
  readonly to: Device<Writable> | null;
  readonly userContext: Record<string, unknown> | null;
  /** What holds a place for it, if its front has places. A call that one of its hooks makes may borrow that. */
  readonly holder: Holder | null;
}

/** The path that `target` stands for, where one that is no whole URL goes below `base`. */
const pathOf = (target: Target, base: Address | null): string =>
  typeof target === 'string' ? appendPath(base?.path ?? '', encodePath(target)) : appendPath('', target.path);

/** Where `target` leads, for display. */
export function describeTarget(target: Target, base: Address | null): string {
  return ((typeof target === 'string' ? base : target)?.origin.text ?? '') + pathOf(target, base);
}

/** Plans a call to `origin`. Only the home in `scope` gets the client's fields. It changes nothing, so it may be asked ahead. */
export function planCall(
  id: number,
  { method, target, extras }: CallSpec,
  base: Address | null,
  origin: Origin,
  scope: Scope,
  client: Settings,
  holder: Holder | null = null,
): Plan {
  const { home, cookies } = scope;
  const own = extras?.auth;
  const [bearer, tokenOrigin] = own ? [own.bearer, origin] : [client.bearer, home];
  const token = bearer && tokenOrigin ? { bearer, origin: tokenOrigin } : null;
  const logins = own ? (own.logins ?? loginsOf(own, target, origin, client)) : scope.logins;
  const body = extras?.body ?? null;
  const settings = extras?.settings ?? client.call;
  let fields = origin.text === home?.text ? client.fields : fieldsForOtherOrigin(client.fields, false);
  if (own) fields = keepFields(fields, (name) => name !== 'authorization');
  if (extras?.edits) fields = applyEdits(fields, extras.edits);
  // A form gets its own type once it is prepared.
  if (body?.isForm) fields = keepFields(fields, (name) => name !== 'content-type');
  if (body?.contentType?.startsWith('multipart/form-data;')) {
    // A type that names a boundary always wins, since the body is made with it.
    fields = withField(fields, 'Content-Type', body.contentType);
  } else if (body?.contentType && !extras?.edits?.names.has('content-type')) {
    fields = withDefaultField(fields, 'Content-Type', body.contentType);
  }
  const expectsContinue = body !== null && settings.expectContinue;
  const request = {
    method,
    origin,
    path: pathOf(target, base),
    namedOrigin: '',
    fields,
    body,
    expectsContinue,
    isChunked: false,
    proxy: null,
  };
  return {
    id,
    request,
    settings,
    home,
    logins,
    cookies,
    token,
    userContext: extras?.context ?? null,
    source: extras?.source ?? null,
    to: extras?.to ?? null,
    holder,
  };
}

/** For a call with an `auth` of its own, which sees none of the client's logins and leaves none behind. */
export function loginsOf({ login }: Auth, target: Target, origin: Origin, client: Settings): Logins {
  const logins = new Logins(null);
  const credentials = login?.credentials ?? (typeof target === 'string' ? null : target.credentials);
  logins.keep(
    origin,
    new Login(credentials, login?.preemptive && client.authSchemes.includes('basic') ? 'basic' : null),
  );
  return logins;
}
