import { Readable } from 'node:stream';
import { type Body, showBody, StreamBody, toBody } from '../../message/body.js';
import { parseExactUrl } from '../../message/exact-url.js';
import {
  checkMethod,
  type Fields,
  fieldsForOtherOrigin,
  fieldValue,
  keepFields,
  readHeaders,
  toPairs,
  withDefaultField,
} from '../../message/fields.js';
import { FileBody } from '../../message/file-body.js';
import { type Request, sourceFailure, urlOf } from '../../message/request.js';
import { appendPath, parseUrl, type QueryParts, withoutDefaultQuery } from '../../message/target.js';
import { checkSignal, refuse } from '../../utils/check.js';
import { Device } from '../device.js';
import type { LayerCall } from '../layers/layer.js';
import type { Stay } from './stay.js';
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
          return (this.#signal ??= this.#callSignal = signalOf(this.#stay.call));
        },
        set(signal: AbortSignal) {
          this.#signal = signal;
        },
      },
    ],
  ];

  method: string;
  declare url: URL;
  declare headers: Headers;
  body: MiddlewareRequest['body'];
  context: Record<string, unknown>;
  declare signal: AbortSignal;
  readonly #request: Request;
  readonly #stay: Stay;
  readonly #query: QueryParts | null;
  readonly #body: MiddlewareRequest['body'];
  #url: URL | undefined;
  #headers: Headers | undefined;
  #signal: AbortSignal | undefined;
  #callSignal: AbortSignal | undefined;
  /** A stream that a middleware gives twice must be known as one that has been read. */
  #streams: Map<unknown, Body> | undefined;

  constructor(stay: Stay, query: QueryParts | null) {
    const { request, call } = stay;
    this.#request = request;
    this.#stay = stay;
    this.#query = query;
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
    let request =
      given.method === first.method
        ? first
        : { ...first, method: checkMethod(checkMethod(given.method).toUpperCase()) };
    if (url && String(url) !== this.#href()) {
      const { origin, path, credentials } = parseUrl(url);
      if (credentials) throw new TypeError("A middleware's URL cannot have a login; set an Authorization header");
      const staysBehind = first.origin.text === this.#stay.call.home?.text && origin.text !== first.origin.text;
      const kept = this.#query && staysBehind ? withoutDefaultQuery(path, this.#query) : path;
      request = { ...request, origin, path: appendPath('', kept), namedOrigin: '' };
    }
    const body = given.body ?? null;
    const isOtherOrigin = request.origin.text !== first.origin.text;
    const isSameBody = body === this.#body && !first.body?.differsFrom?.(body as FormData);
    if (!headers && !isOtherOrigin && isSameBody) return request;

    const before = new Headers(toPairs(first.fields));
    const after = headers ? new Headers(headers) : before;
    const isSame = (name: string): boolean => before.get(name) === after.get(name);
    const edits = readHeaders([...after].filter(([name]) => !isSame(name)));
    let kept: Fields = keepFields(first.fields, isSame);
    if (isOtherOrigin) kept = fieldsForOtherOrigin(kept, body !== null, true);
    if (isSameBody) return { ...request, fields: [...kept, ...edits.fields] };

    if (Number.isNaN(edits.contentLength)) throw new TypeError('Content-Length must be a whole number of bytes');
    const own = body === null ? null : this.#toBody(body, edits.contentLength);
    // A form's type names the boundary of that one body. A type that the old body only implied yields to the new one's.
    const isImplied = own?.contentType && fieldValue(kept, 'content-type') === first.body?.contentType;
    if (!own || first.body?.isForm || isImplied) kept = keepFields(kept, (name) => name !== 'content-type');
    const fields = [...kept, ...edits.fields];
    return {
      ...request,
      fields: own?.contentType ? withDefaultField(fields, 'Content-Type', own.contentType) : fields,
      body: own,
      expectsContinue: own !== null && this.#stay.call.settings.expectContinue,
    };
  }

  /** The signal that a middleware has put in place of the call's, if it has. */
  otherSignalOf(given: MiddlewareRequest): AbortSignal | null {
    const signal = given === this ? this.#signal : given.signal;
    if (!signal || signal === this.#callSignal) return null;
    return checkSignal(signal);
  }

  #toBody(data: NonNullable<MiddlewareRequest['body']>, declaredSize: number | null): Body {
    const stay = this.#stay;
    const known = this.#streams?.get(data);
    if (known) return known;
    const body = toBody(data, declaredSize);
    stay.call.onClose(() => body.close?.());
    // Its error is reported when it is read, and until then must not end the process.
    if (data instanceof Readable) data.on('error', () => {});
    // A stream that has ended would go out as an empty body, and a file that has closed would be waited for without end.
    const problem = data instanceof Readable && Device.of(data).sendingProblem;
    if (problem) stay.rethrowAsOwn(sourceFailure(this.#request, problem));
    if (!(body instanceof StreamBody || body instanceof FileBody)) return body;
    const served = body instanceof StreamBody ? stay.serve(body) : body;
    (this.#streams ??= new Map()).set(data, served);
    return served;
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
