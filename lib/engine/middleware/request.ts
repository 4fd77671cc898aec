import { showBody, toBody } from '../../message/body.js';
import { parseExactUrl } from '../../message/exact-url.js';
import {
  checkMethod,
  type Fields,
  fieldsForOtherOrigin,
  keepFields,
  readHeaders,
  toPairs,
  withDefaultField,
} from '../../message/fields.js';
import { type Request, urlOf } from '../../message/request.js';
import { appendPath, parseUrl } from '../../message/target.js';
import { refuse } from '../../utils/check.js';
import type { LayerCall } from '../layers/layer.js';
import type { MiddlewareRequest } from './types.js';

/** A call's request as middleware sees it, and the way back. Most middleware reads little, so each part is made at its first use. */
export class ShownRequest implements MiddlewareRequest {
  /** They are each object's own and enumerable, since a spread copy takes no others. */
  static readonly #LAZY: [string, PropertyDescriptor & ThisType<ShownRequest>][] = [
    [
      'url',
      {
        enumerable: true,
        get() {
          return (this.#url ??= new URL(this.#href()));
        },
        set(url: URL) {
          this.#url = url;
        },
      },
    ],
    [
      'headers',
      {
        enumerable: true,
        get() {
          return (this.#headers ??= new Headers(toPairs(this.#request.fields)));
        },
        set(headers: Headers) {
          this.#headers = headers;
        },
      },
    ],
    [
      'signal',
      {
        enumerable: true,
        get() {
          return (this.#signal ??= signalOf(this.#call));
        },
      },
    ],
  ];

  method: string;
  declare url: URL;
  declare headers: Headers;
  body: MiddlewareRequest['body'];
  context: Record<string, unknown>;
  declare readonly signal: AbortSignal;
  readonly #request: Request;
  readonly #call: LayerCall;
  readonly #body: MiddlewareRequest['body'];
  #url: URL | undefined;
  #headers: Headers | undefined;
  #signal: AbortSignal | undefined;

  constructor(request: Request, call: LayerCall) {
    this.#request = request;
    this.#call = call;
    this.method = request.method;
    this.body = this.#body = showBody(request.body);
    this.context = call.userContext ??= {};
    for (const [name, descriptor] of ShownRequest.#LAZY) Object.defineProperty(this, name, descriptor);
  }

  /** The request that `given`, which is this one or a copy, stands for now. A new body has yet to be prepared. */
  toWire(given: MiddlewareRequest): Request {
    const first = this.#request;
    const [url, headers] = given === this ? [this.#url, this.#headers] : [given.url, given.headers];
    if (given !== this && !(url && headers)) refuse("next()'s argument", 'the request, or a spread copy of it', given);
    let request = given.method === first.method ? first : { ...first, method: checkMethod(given.method) };
    if (url && String(url) !== this.#href()) {
      const { origin, path, credentials } = parseUrl(url);
      if (credentials) throw new TypeError("A middleware's URL cannot have a login; set an Authorization header");
      request = { ...request, origin, path: appendPath('', path), namedOrigin: '' };
    }
    const body = given.body ?? null;
    const isOtherOrigin = request.origin.text !== first.origin.text;
    if (!headers && !isOtherOrigin && body === this.#body) return request;

    const before = new Headers(toPairs(first.fields));
    const after = headers ? new Headers(headers) : before;
    const isSame = (name: string): boolean => before.get(name) === after.get(name);
    const edits = readHeaders([...after].filter(([name]) => !isSame(name)));
    let kept: Fields = keepFields(first.fields, isSame);
    if (isOtherOrigin) kept = fieldsForOtherOrigin(kept, body !== null, true);
    if (body === this.#body) return { ...request, fields: [...kept, ...edits.fields] };

    // A form's type names the boundary of that one body.
    if (body === null || first.body?.isForm) kept = keepFields(kept, (name) => name !== 'content-type');
    if (Number.isNaN(edits.contentLength)) throw new TypeError('Content-Length must be a whole number of bytes');
    const own = body === null ? null : toBody(body, edits.contentLength);
    const fields = [...kept, ...edits.fields];
    this.#call.onClose(() => own?.close?.());
    return {
      ...request,
      fields: own?.contentType ? withDefaultField(fields, 'Content-Type', own.contentType) : fields,
      body: own,
      expectsContinue: own !== null && this.#call.settings.expectContinue,
    };
  }

  /** As `URL` spells it, without the zone of an IPv6 address, which that class refuses. */
  #href(): string {
    const text = urlOf(this.#request);
    return URL.parse(text)?.href ?? Reflect.get(URL.prototype, 'href', parseExactUrl(text));
  }
}

function signalOf(call: LayerCall): AbortSignal {
  const controller = new AbortController();
  call.onClose(() => call.error && controller.abort(call.error));
  return controller.signal;
}
