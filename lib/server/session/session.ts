import { checkString } from '../../utils/check.js';
import type { QHttpServerResponder } from '../responder.js';
import { newSessionId, type SessionCookie } from './cookie.js';
import type { RecentMap } from './recent-map.js';
import type { Properties, SessionRecords } from './records.js';
import type { SessionSettings } from './settings.js';

/** One client's session, as one request sees it. Await every change before you reply. */
export interface Session {
  /** Whether the client has a session. The first `setProperty` makes one. */
  hasSession(): boolean;
  /** The names of the properties. */
  properties(): string[];
  hasProperty(key: string): boolean;
  /** A copy of a property's value, or `undefined`. */
  property(key: string): unknown;
  /** Stores a JSON value. Rejects with a `RangeError` past `maxSize`, and if a new cookie is due after the head. */
  setProperty(key: string, json: unknown): Promise<void>;
  removeProperty(key: string): Promise<void>;
  /** Deletes the record, so that the next write gets a new id. Call it at login. */
  resetSession(): Promise<void>;
  /** Deletes the record and expires the cookie. Call it at logout. */
  removeSession(): Promise<void>;
}

/** @internal What the sessions of one store share. */
export interface SessionContext {
  records: SessionRecords;
  cookie: SessionCookie;
  /** When each id gave way to a new one, by `performance.now()`, so that a slow request does not undo a login. */
  replacedAt: RecentMap<number>;
  /** Whether other processes may change the records. */
  isShared: boolean;
  settings: SessionSettings;
}

/** @internal */
export class RequestSession implements Session {
  readonly #context: SessionContext;
  readonly #responder: QHttpServerResponder | undefined;
  #id: string | undefined;
  /** The ids that the request came with, until it ends its session itself. */
  #presentedIds: string[] = [];
  /** The id that this request logged out. */
  #removedId: string | undefined;
  #properties: Properties = new Map();
  #lastChange: Promise<unknown> = Promise.resolve();

  constructor(context: SessionContext, responder: QHttpServerResponder | undefined) {
    this.#context = context;
    this.#responder = responder;
  }

  /** Takes up the first of `ids` that has a record, and renews it unless the session is read-only. */
  async open(ids: string[]): Promise<this> {
    const { records } = this.#context;
    this.#presentedIds = ids;
    for (const id of ids) {
      const properties = await (this.#responder ? records.update(id) : records.read(id));
      if (!properties) continue;
      this.#id = id;
      this.#properties = properties;
      if (this.#responder?.isStarted === false) this.#renewCookie(this.#responder, id);
      break;
    }
    return this;
  }

  hasSession(): boolean {
    return this.#id !== undefined;
  }

  properties(): string[] {
    return [...this.#properties.keys()];
  }

  hasProperty(key: string): boolean {
    return this.#properties.has(key);
  }

  property(key: string): unknown {
    return structuredClone(this.#properties.get(key));
  }

  async setProperty(key: string, json: unknown): Promise<void> {
    checkString('The key', key);
    const text: string | undefined = JSON.stringify(json);
    if (text === undefined) throw new TypeError(`The property ${key} must be a JSON value; got ${typeof json}`);
    const set = (properties: Properties): void => this.#checkSize(properties.set(key, JSON.parse(text)));
    return this.#change(async (responder) => {
      if (await this.#update(responder, set)) return;
      if (!this.#isOvertaken(responder)) return this.#create(responder, set);
      // Another request has logged in meanwhile, so this write is stored nowhere, as if made just before that reset. A
      // new session's cookie would replace the login's, and whoever knows only the old id must not write to its record.
      const properties = new Map(this.#properties);
      set(properties);
      this.#properties = properties;
    });
  }

  removeProperty(key: string): Promise<void> {
    return this.#change(async (responder) => {
      if (!(await this.#update(responder, (properties) => properties.delete(key)))) this.#properties.delete(key);
    });
  }

  resetSession(): Promise<void> {
    return this.#change((responder) => {
      this.#noteReplaced(this.#id);
      return this.#delete(responder);
    });
  }

  removeSession(): Promise<void> {
    return this.#change(async (responder) => {
      this.#removedId = this.#id;
      // The record goes first, so that a logout holds even if it is too late for the cookie.
      await this.#delete(responder);
      this.#checkHeadIsOpen(responder);
      this.#context.cookie.expire(responder);
    });
  }

  /** Changes take turns, so that two which are started together make one session. */
  async #change(action: (responder: QHttpServerResponder) => Promise<unknown>): Promise<void> {
    const responder = this.#responder;
    if (!responder) throw new TypeError('This session is read-only; to change it, use session(request, responder)');
    const change = this.#lastChange.then(() => action(responder));
    this.#lastChange = change.catch(() => {});
    await change;
  }

  /** Sends the cookie again, unless the session ends before the head leaves: the client may have a newer by then. */
  #renewCookie(responder: QHttpServerResponder, id: string): void {
    const { cookie, records, isShared } = this.#context;
    cookie.renew(responder, id);
    if (!isShared) return;
    (responder.beforeReturnedReply ??= []).push(async () => {
      if (this.#id !== id) return;
      // A reply is not worth failing for a renewal, which the next request makes up for.
      if (!(await records.read(id).catch(() => undefined))) cookie.withdraw(responder);
    });
  }

  #noteReplaced(id: string | undefined): void {
    if (id !== undefined) this.#context.replacedAt.set(id, performance.now(), this.#context.settings.timeout);
  }

  /** Whether another request has reset the session since this one arrived. */
  #isOvertaken({ channel }: QHttpServerResponder): boolean {
    return this.#presentedIds.some((id) => (this.#context.replacedAt.get(id) ?? -Infinity) >= channel.arrivedAt);
  }

  async #create(responder: QHttpServerResponder, fill: (properties: Properties) => void): Promise<void> {
    const id = newSessionId();
    const properties: Properties = new Map();
    fill(properties);
    this.#checkHeadIsOpen(responder);
    this.#noteReplaced(this.#removedId);
    await this.#context.records.create(id, properties);
    this.#checkHeadIsOpen(responder);
    this.#context.cookie.issue(responder, id);
    this.#id = id;
    this.#properties = properties;
  }

  /** Gives `false` if there is no record, which another request may have deleted in the meantime. */
  async #update(responder: QHttpServerResponder, change: (properties: Properties) => void): Promise<boolean> {
    if (this.#id === undefined) return false;
    const properties = await this.#context.records.update(this.#id, change);
    if (properties) this.#properties = properties;
    else if (!this.#isOvertaken(responder)) this.#forget(responder);
    return properties !== undefined;
  }

  async #delete(responder: QHttpServerResponder): Promise<void> {
    const { records, cookie } = this.#context;
    const id = this.#id;
    this.#presentedIds = [];
    if (id === undefined) return void this.#properties.clear();
    await records.delete(id);
    cookie.withdrawRenewals(id);
    this.#forget(responder);
  }

  #forget(responder: QHttpServerResponder): void {
    if (this.#id !== undefined) this.#context.cookie.forgetRenewal(responder, this.#id);
    this.#id = undefined;
    this.#properties = new Map();
    this.#context.cookie.withdraw(responder);
  }

  #checkHeadIsOpen(responder: QHttpServerResponder): void {
    if (responder.isStarted) throw new Error('The session cookie cannot change after the head of the reply has left');
  }

  #checkSize(properties: Properties): void {
    const { maxSize } = this.#context.settings;
    const size = Buffer.byteLength(JSON.stringify(Object.fromEntries(properties)));
    if (size <= maxSize) return;
    throw new RangeError(
      `The session would take ${size} bytes, more than maxSize (${maxSize}); raise it with new SessionStore({ maxSize })`,
    );
  }
}
