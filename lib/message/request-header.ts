import { refuse } from '../utils/check.js';
import { parseVersion, QHttpHeader } from './header.js';

/** A request line and its fields. */
export class QHttpRequestHeader extends QHttpHeader {
  #method = '';
  #path = '';

  /** An invalid, empty header; a copy of another; or one parsed from text, which is invalid if the text is. */
  constructor(source?: QHttpRequestHeader | string);
  constructor(method: string, path: string, majorVersion?: number, minorVersion?: number);
  constructor(source?: QHttpRequestHeader | string, path?: string, majorVersion?: number, minorVersion?: number) {
    super();
    if (source instanceof QHttpRequestHeader) {
      this.setRequest(source.#method, source.#path, source.majorVersion(), source.minorVersion());
      this.copy(source);
    } else if (typeof source !== 'string') {
      if (source !== undefined) refuse('The first argument', 'a method, header text or a QHttpRequestHeader', source);
    } else if (path !== undefined) {
      this.setRequest(source, path, majorVersion, minorVersion);
    } else {
      const words = this.parse(source) ?? [];
      const version = words.length === 3 && parseVersion(words[2]);
      if (version) this.setRequest(words[0], words[1], ...version);
    }
  }

  /** Sets the request line and makes the header valid. The fields stay. */
  setRequest(method: string, path: string, majorVersion = 1, minorVersion = 1): void {
    this.#method = String(method);
    this.#path = String(path);
    this.setVersion(majorVersion, minorVersion);
  }

  method(): string {
    return this.#method;
  }

  path(): string {
    return this.#path;
  }

  /** @internal */
  protected firstLine(): string {
    return `${this.#method} ${this.#path} HTTP/${this.majorVersion()}.${this.minorVersion()}`;
  }
}
