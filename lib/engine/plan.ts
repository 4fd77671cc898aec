import type { Writable } from 'node:stream';
import { applyEdits, fieldsForOtherOrigin, keepFields, withDefaultField, withField } from '../message/fields.js';
import type { Origin } from '../message/origin.js';
import type { Request } from '../message/request.js';
import { type Address, appendPath, encodePath, type Target } from '../message/target.js';
import type { CallSpec } from './call-options.js';
import type { Device } from './device.js';
import type { Scope } from './layers/layer.js';
import type { Settings } from './options.js';
import type { CallSettings } from './call-settings.js';

/** All that the engine needs to run one call. */
export interface Plan extends Scope {
  readonly id: number;
  readonly request: Request;
  readonly settings: CallSettings;
  readonly source: Device<object> | null;
  readonly to: Device<Writable> | null;
  /** The places of which it holds one, if its front has any. A call from one of its hooks must not wait for them. */
  readonly places: object | null;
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
  { home, logins, cookies }: Scope,
  client: Settings,
  places: object | null = null,
): Plan {
  const body = extras?.body ?? null;
  const settings = extras?.settings ?? client.call;
  let fields = origin.text === home?.text ? client.fields : fieldsForOtherOrigin(client.fields, false);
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
    source: extras?.source ?? null,
    to: extras?.to ?? null,
    places,
  };
}
