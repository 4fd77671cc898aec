import { refuse } from '../utils/check.js';
import { isToken } from './fields.js';
import { parseVersion, QHttpHeader } from './header.js';

/** A status line and its fields. */
export class QHttpResponseHeader extends QHttpHeader {
  #code = 0;
  #reason = '';

  /** An invalid, empty header; a copy of another; or one parsed from text, which is invalid if the text is. */
  constructor(source?: QHttpResponseHeader | string);
  constructor(code: number, reason?: string, majorVersion?: number, minorVersion?: number);
  constructor(source?: QHttpResponseHeader | string | number, reason?: string, major?: number, minor?: number) {
    super();
    if (typeof source === 'number') {
      this.setStatusLine(source, reason, major, minor);
    } else if (typeof source === 'string') {
      const [first, code = '', ...words] = this.parse(source) ?? [];
      const version = parseVersion(first);
      if (version && /^\d+$/.test(code)) this.setStatusLine(Number(code), words.join(' '), ...version);
    } else if (source instanceof QHttpResponseHeader) {
      this.setStatusLine(source.#code, source.#reason, source.majorVersion(), source.minorVersion());
      this.copy(source);
    } else if (source !== undefined) {
      refuse('The first argument', 'a status code, header text or a QHttpResponseHeader', source);
    }
  }

  /** @internal `raw` holds names and values in turn. */
  static fromWire(
    code: number,
    reason: string,
    major: number,
    minor: number,
    raw: readonly (Buffer | string)[],
  ): QHttpResponseHeader {
    const header = new QHttpResponseHeader(code, reason, major, minor);
    header.setRawFields(raw);
    return header;
  }

  /** Sets the status line and makes the header valid. The fields stay. */
  setStatusLine(code: number, reason = '', majorVersion = 1, minorVersion = 1): void {
    this.#code = code;
    this.#reason = reason;
    this.setVersion(majorVersion, minorVersion);
  }

  statusCode(): number {
    return this.#code;
  }

  reasonPhrase(): string {
    return this.#reason;
  }

  /** @internal */
  protected firstLine(): string {
    return `HTTP/${this.majorVersion()}.${this.minorVersion()} ${this.#code} ${this.#reason}`;
  }
}

/** Adds its fields to `headers`, but for those of a bent answer that the standard's class refuses. */
export function toHeaders(header: QHttpResponseHeader, headers: Headers = new Headers()): Headers {
  for (const [name, value] of header.values())
    if (isToken(name) && !/[\0\r\n]/.test(value)) headers.append(name, value);
  return headers;
}

export const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export function isRedirect(header: QHttpResponseHeader): boolean {
  return REDIRECT_STATUSES.includes(header.statusCode()) && header.value('location') !== '';
}
