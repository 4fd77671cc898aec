type Field = [name: string, value: string];

/** What a Buffer takes beside its content. */
const BYTES_A_TEXT = 128;

/** The fields of a request or response: an ordered list, looked up in any letter case, never split at commas. */
export abstract class QHttpHeader {
  #list: Field[] | null = null;
  /** Names and values in turn, as they came off the wire. Most are never read, so they are decoded on first use. */
  #raw: readonly (Buffer | string)[] | null = null;
  #valid = false;
  #major = 1;
  #minor = 1;

  majorVersion(): number {
    return this.#major;
  }

  minorVersion(): number {
    return this.#minor;
  }

  /** False for a header made with no arguments, or from text that is not a header. */
  isValid(): boolean {
    return this.#valid;
  }

  /** The first value of `key`, or `''`. */
  value(key: string): string {
    return this.#fields().find(named(key))?.[1] ?? '';
  }

  allValues(key: string): string[] {
    const raw = this.#raw;
    if (this.#list || !raw) {
      return this.#fields()
        .filter(named(key))
        .map(([, value]) => value);
    }
    // The layers ask every answer for a field or two, which must not cost the decoding of all.
    const wanted = key.toLowerCase();
    const values: string[] = [];
    for (let at = 0; at < raw.length; at += 2) {
      const isMatch = raw[at].length === wanted.length && latin1(raw[at]).toLowerCase() === wanted;
      if (isMatch) values.push(trimBlanks(latin1(raw[at + 1])));
    }
    return values;
  }

  /** Every field in order, as `[name, value]`. */
  values(): [string, string][] {
    return this.#fields().map(([name, value]) => [name, value]);
  }

  /** Each name once, as first spelt. */
  keys(): string[] {
    const spellings = new Map<string, string>();
    for (const [name] of this.#fields()) {
      if (!spellings.has(name.toLowerCase())) spellings.set(name.toLowerCase(), name);
    }
    return [...spellings.values()];
  }

  hasKey(key: string): boolean {
    return this.#fields().some(named(key));
  }

  /** Replaces the first value of `key`, or adds the field. */
  setValue(key: string, value: string): void {
    const field = this.#fields().find(named(key));
    if (field) field[1] = String(value);
    else this.addValue(key, value);
  }

  addValue(key: string, value: string): void {
    this.#fields().push([String(key), String(value)]);
  }

  /** Replaces all fields. */
  setValues(values: Iterable<readonly [string, string]>): void {
    this.#list = Array.from(values, ([name, value]) => [String(name), String(value)]);
  }

  /** Removes the first field named `key`. */
  removeValue(key: string): void {
    const index = this.#fields().findIndex(named(key));
    if (index >= 0) this.#fields().splice(index, 1);
  }

  removeAllValues(key: string): void {
    const matches = named(key);
    this.#list = this.#fields().filter((field) => !matches(field));
  }

  hasContentLength(): boolean {
    return this.hasKey('content-length');
  }

  /** 0 unless the value is all digits. */
  contentLength(): number {
    const value = this.value('content-length');
    return /^\d+$/.test(value) ? Number(value) : 0;
  }

  setContentLength(length: number): void {
    this.setValue('content-length', String(length));
  }

  hasContentType(): boolean {
    return this.hasKey('content-type');
  }

  /** The media type, without its parameters. */
  contentType(): string {
    return trimBlanks(this.value('content-type').split(';', 1)[0]);
  }

  setContentType(type: string): void {
    this.setValue('content-type', type);
  }

  /** The header as it goes on the wire, with its blank line; `''` if it is invalid. */
  toString(): string {
    if (!this.#valid) return '';
    const lines = this.#fields().map(([name, value]) => `${name}: ${value}\r\n`);
    return `${this.firstLine()}\r\n${lines.join('')}\r\n`;
  }

  /** @internal About what its fields take in memory, without decoding them. */
  weight(): number {
    let bytes = 0;
    for (const text of this.#raw ?? this.#fields().flat()) bytes += text.length + BYTES_A_TEXT;
    return bytes;
  }

  /** @internal */
  protected abstract firstLine(): string;

  /** @internal For a first line that has been set, which makes the header valid. */
  protected setVersion(major: number, minor: number): void {
    this.#major = major;
    this.#minor = minor;
    this.#valid = true;
  }

  /** @internal */
  protected copy(source: QHttpHeader): void {
    this.setValues(source.values());
    this.#valid = source.#valid;
  }

  /** @internal */
  protected setRawFields(raw: readonly (Buffer | string)[]): void {
    this.#raw = raw;
  }

  /** @internal Takes the fields of `text`, and gives the words of its first line; `null` if a field is malformed. */
  protected parse(text: string): string[] | null {
    const [first = '', ...rest] = unfold(text);
    for (const line of rest) {
      const colon = line.indexOf(':');
      if (colon < 0) return null;
      this.addValue(trimBlanks(line.slice(0, colon)), trimBlanks(line.slice(colon + 1)));
    }
    return first.split(/[ \t\r\v\f]+/);
  }

  #fields(): Field[] {
    if (this.#list) return this.#list;
    const raw = this.#raw ?? [];
    const list: Field[] = [];
    for (let at = 0; at < raw.length; at += 2) list.push([latin1(raw[at]), trimBlanks(latin1(raw[at + 1]))]);
    this.#raw = null;
    return (this.#list = list);
  }
}

/** The numbers in `HTTP/d.d`. */
export function parseVersion(word: string | undefined): [major: number, minor: number] | null {
  const match = /^HTTP\/(\d)\.(\d)$/.exec(word ?? '');
  return match && [Number(match[1]), Number(match[2])];
}

const latin1 = (text: Buffer | string): string => (typeof text === 'string' ? text : text.toString('latin1'));

function named(key: string): (field: Field) => boolean {
  const wanted = key.toLowerCase();
  return ([name]) => name.length === key.length && name.toLowerCase() === wanted;
}

const isBlank = (code: number): boolean => code === 32 || (code >= 9 && code <= 13);

/** Unlike `trim()`, keeps U+00A0, which in Latin-1 text may be the last byte of a UTF-8 character. */
function trimBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** The lines that are not blank, with each continuation joined to the line before. */
function unfold(text: string): string[] {
  const lines: string[] = [];
  for (const line of text.replace(/^\ufeff/, '').split('\n')) {
    const content = trimBlanks(line);
    if (content === '') continue;
    if (lines.length > 0 && isBlank(line.charCodeAt(0))) lines[lines.length - 1] += ` ${content}`;
    else lines.push(content);
  }
  return lines;
}
