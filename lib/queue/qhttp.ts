import type { Readable, Writable } from 'node:stream';
import type { ProxyFunction } from '../engine/layers/proxy-choice.js';
import type { QHttpData } from '../message/body.js';
import { checkCount, checkString, isPlainObject, refuse } from '../utils/check.js';
import { ErrorNumbers, QHttpError, type QHttpErrorNumber } from '../message/errors.js';
import { checkMethod } from '../message/fields.js';
import type { QNetworkProxy } from '../message/network-proxy.js';
import { type ConnectionMode, toCredentials } from '../message/origin.js';
import { QHttpRequestHeader } from '../message/request-header.js';
import { headerOf } from '../message/request.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { QHttpResult } from '../message/result.js';
import { type Address, readTarget, withQuery } from '../message/target.js';
import { isDuplex } from '../transport/sockets/connect/connector.js';
import type { QHttpSocket, QSslError } from '../transport/options.js';
import { BodyStream } from '../message/body-stream.js';
import { checkArity, gatherOptions, type QHttpCommandOptions, readExtras } from '../engine/call-options.js';
import { isRequest, type QHttpPendingRequest, RequestCommand, SettingCommand, type SettingName } from './command.js';
import { QHttpBase } from './constants.js';
import { Device } from '../engine/device.js';
import { readHost, readProxyArguments } from './host-arguments.js';
import { type QHttpOptions, readOptions } from '../engine/options.js';
import { describeTarget } from '../engine/plan.js';
import { Profile, QT } from '../engine/profile.js';
import { checkNoCache } from '../engine/cache/options.js';
import { checkReroutable } from '../engine/route-options.js';
import { checkOwnConnections } from '../engine/transport-options.js';
import { Runner } from './runner.js';
import type { QHttpState } from './signals.js';
import { Status } from './status.js';
import { Deferred, Waiters } from './waiters.js';

/** A stream for the body, or options. */
type Destination = Writable | QHttpCommandOptions | null;

/**
 * A queue of HTTP commands. Each command method returns an id at once; the commands run one after another, signals
 * report on them, and an error clears the rest. Misuse throws a `TypeError` and schedules nothing.
 *
 * A subclass declares signals of its own as `class Feed extends QHttp<{ entry: [title: string] }>`.
 */
export class QHttp<Own extends object = object> extends QHttpBase<Own> {
  readonly #status = new Status(this);
  readonly #runner: Runner;
  #isDestroyed = false;

  /** A host given here is set at once, and takes no id. */
  constructor(options?: QHttpOptions);
  constructor(hostOrUrl: string | URL, options?: QHttpOptions);
  constructor(host: string, port?: number, options?: QHttpOptions);
  constructor(host: string, mode: ConnectionMode, options?: QHttpOptions);
  constructor(host: string, mode: ConnectionMode, port?: number, options?: QHttpOptions);
  /** @internal For the `qhttp` command, which follows curl's rules in place of Qt's. */
  constructor(options: QHttpOptions, profile: Profile);
  constructor(...args: unknown[]) {
    super();
    const profile = args.at(-1) instanceof Profile ? (args.pop() as Profile) : QT;
    while (args.length > 0 && args.at(-1) === undefined) args.pop();
    const options: QHttpOptions = isPlainObject(args.at(-1)) ? (args.pop() as object) : {};
    this.#runner = new Runner(readOptions(options, profile), this.#status);
    if (args.some((arg) => arg !== undefined)) this.#runner.planner.setHost(readHost(args[0], args[1], args[2]));
  }

  // ---- Commands

  /** Sets where later paths go. Port 0 is the mode's default; a URL's path becomes the base of later paths. */
  setHost(hostOrUrl: string | URL): number;
  setHost(host: string, port?: number): number;
  setHost(host: string, mode: ConnectionMode, port?: number): number;
  setHost(host: string | URL, modeOrPort?: ConnectionMode | number, port?: number): number {
    if (arguments.length > 3)
      throw new TypeError('Too many arguments: setHost() takes no options; the constructor does');
    const address = readHost(host, modeOrPort, port);
    return this.#setting('setHost', () => this.#runner.planner.setHost(address), address);
  }

  /** Sets the login for the host of the next request. It is first sent when that host asks for it. */
  setUser(user: string, password = ''): number {
    const credentials = toCredentials(checkString('user', user), checkString('password', password));
    return this.#setting('setUser', () => this.#runner.planner.setUser(credentials));
  }

  /** Sends later requests through a proxy; `''` or `null` is none. */
  setProxy(proxy: QNetworkProxy | string | URL | ProxyFunction | null): number;
  setProxy(host: string, port: number, user?: string, password?: string): number;
  setProxy(proxy: unknown, port?: number, user = '', password = ''): number {
    checkOwnConnections('setProxy()', this.#runner.engine.settings.transport);
    checkReroutable('setProxy()', this.#runner.engine.settings);
    const choice = readProxyArguments(proxy, port, user, password);
    return this.#setting('setProxy', () => this.#runner.engine.setProxy(choice));
  }

  /** Uses `socket` in place of a TCP connection; `null` goes back to TCP. One that has closed is spent. */
  setSocket(socket: QHttpSocket | null): number {
    checkOwnConnections('setSocket()', this.#runner.engine.settings.transport);
    checkReroutable('setSocket()', this.#runner.engine.settings);
    checkNoCache('setSocket()', this.#runner.engine.settings);
    if (socket !== null && typeof socket !== 'function' && !isDuplex(socket)) {
      refuse('socket', 'a Duplex, a function that gives one, or null', socket);
    }
    const id = this.#setting('setSocket', () => this.#runner.sockets.useSocket(socket));
    // It may fail to connect before its turn; the request that needs it reports that.
    if (isDuplex(socket)) Device.of(socket).hold();
    return id;
  }

  get(target: string | URL, to?: Destination): number {
    checkArity(arguments.length, 2);
    return this.#request('GET', target, undefined, to);
  }

  head(target: string | URL, to?: Destination): number {
    checkArity(arguments.length, 2);
    return this.#request('HEAD', target, undefined, to);
  }

  delete(target: string | URL, to?: Destination): number {
    checkArity(arguments.length, 2);
    return this.#request('DELETE', target, undefined, to);
  }

  post(target: string | URL, data?: QHttpData | QHttpCommandOptions, to?: Destination): number {
    checkArity(arguments.length, 3);
    return this.#request('POST', target, data, to);
  }

  put(target: string | URL, data?: QHttpData | QHttpCommandOptions, to?: Destination): number {
    checkArity(arguments.length, 3);
    return this.#request('PUT', target, data, to);
  }

  patch(target: string | URL, data?: QHttpData | QHttpCommandOptions, to?: Destination): number {
    checkArity(arguments.length, 3);
    return this.#request('PATCH', target, data, to);
  }

  /** Sends any method. The header's fields replace the client's by name. */
  request(header: QHttpRequestHeader, data?: QHttpData | QHttpCommandOptions, to?: Destination): number {
    checkArity(arguments.length, 3);
    if (!(header instanceof QHttpRequestHeader) || !header.isValid()) {
      refuse('header', "a valid QHttpRequestHeader, such as new QHttpRequestHeader('GET', '/')", header);
    }
    if (header.path() === '*') throw new TypeError('The target * cannot be sent; ask about a path, such as /');
    return this.#request(checkMethod(header.method()), header.path(), data, to, new QHttpRequestHeader(header));
  }

  /** Closes the client's connections when its turn comes. */
  close(): number {
    return this.#setting('close', () => this.#runner.closeConnections());
  }

  /** Qt 3's name for `close()`. */
  closeConnection(): number {
    return this.close();
  }

  // ---- The queue

  /** Fails the current command with `Aborted` and clears the queue, before it returns. */
  abort(): void {
    this.#runner.abort();
  }

  /** Ends one command: silently if it waits, with `Aborted` if it runs. The queue goes on. False if it is over. */
  cancel(id: number): boolean {
    return this.#runner.cancel(id);
  }

  /** Drops all commands but the current one, with no signal. */
  clearPendingRequests(): void {
    this.#runner.clearPending();
  }

  hasPendingRequests(): boolean {
    return this.#runner.queue.size > 1;
  }

  /** The commands behind the current one. */
  pendingRequests(): QHttpPendingRequest[] {
    return this.#runner.listing.pending();
  }

  /** The id at the head of the queue, or 0. */
  currentId(): number {
    return this.#runner.queue.current?.id ?? 0;
  }

  /** A copy of the current command's header; invalid if that command sends nothing. */
  currentRequest(): QHttpRequestHeader {
    const command = this.#runner.queue.current;
    if (!command || !isRequest(command)) return new QHttpRequestHeader();
    if (command.extras?.header) return new QHttpRequestHeader(command.extras.header);
    const plan = this.#runner.planner.foresee(command.id, command);
    if (plan instanceof QHttpError) return new QHttpRequestHeader(command.method, describeTarget(command.target, null));
    return headerOf(plan.request);
  }

  currentSourceDevice(): Readable | AsyncIterable<Uint8Array | string> | null {
    return (this.#runner.queue.current?.extras?.source?.stream as Readable | undefined) ?? null;
  }

  currentDestinationDevice(): Writable | null {
    return this.#runner.queue.current?.extras?.to?.stream ?? null;
  }

  /** Resolves at the next `done`, or rejects with the batch's first error. When idle, repeats the last outcome. */
  wait(): Promise<void>;
  /** Gives a command's whole answer. Call it before the command starts: in the tick that scheduled it. */
  wait(id: number): Promise<QHttpResult>;
  wait(...args: [id?: number]): Promise<unknown> {
    if (args.length === 0) return this.#runner.batch?.wait() ?? Promise.resolve();
    const command = this.#runner.findWaiting(args[0] as number);
    if (!command) return Promise.reject(tooLate('wait', args[0]));
    return ((command.waiters ??= new Waiters()).result ??= new Deferred()).promise;
  }

  /** Gives a command's body as it comes; destroying it cancels the command. Ask for it as early as `wait(id)`. */
  stream(id: number): Readable {
    const command = this.#runner.findWaiting(id);
    if (!command) throw tooLate('stream', id);
    if (command.extras?.to) throw new TypeError(`The body of command ${id} goes to its \`to\` stream already`);
    return ((command.waiters ??= new Waiters()).stream ??= new BodyStream(() => this.#runner.cancel(id)));
  }

  /** Aborts, and closes every connection. Later commands throw. An idle client needs no `destroy()`. */
  destroy(): void {
    this.#isDestroyed = true;
    this.#runner.destroy();
  }

  [Symbol.dispose](): void {
    this.destroy();
  }

  // ---- The answer

  bytesAvailable(): number {
    return this.#status.buffer.length;
  }

  /** Takes up to `maxLength` bytes of the current body. What is unread is dropped when the next command starts. */
  read(maxLength: number): Buffer {
    return this.#status.buffer.read(maxLength === Infinity ? maxLength : checkCount('maxLength', maxLength));
  }

  /** Qt 3's name for `read()`. */
  readBlock(maxLength: number): Buffer {
    return this.read(maxLength);
  }

  readAll(): Buffer {
    return this.#status.buffer.read(Infinity);
  }

  /** The latest response header; invalid until there is one. */
  lastResponse(): QHttpResponseHeader {
    return this.#status.lastResponse;
  }

  state(): QHttpState {
    return this.#status.state;
  }

  /** One of `QHttp.Error`; `NoError`, which is 0, from the start of each command. */
  error(): QHttpErrorNumber {
    return this.#status.error?.errorNumber ?? ErrorNumbers.NoError;
  }

  /** `''` if there is no error. */
  errorString(): string {
    return this.#status.error?.message ?? '';
  }

  lastError(): QHttpError | null {
    return this.#status.error;
  }

  /** During `sslErrors`: accepts that certificate for that origin, now or when `decision` resolves to `true`. */
  ignoreSslErrors(decision: boolean | PromiseLike<boolean> | readonly QSslError[] = true): void {
    if (!this.#status.certificateDecisions) {
      throw new TypeError(
        'ignoreSslErrors() works only inside an sslErrors listener. To decide later, pass it a promise',
      );
    }
    // The errors themselves arrive here when, as in Qt, this method is connected straight to the signal.
    const answer = (Array.isArray(decision) || decision) as boolean | PromiseLike<boolean>;
    if (typeof answer !== 'boolean' && typeof answer?.then !== 'function') {
      refuse('The decision', 'true, false or a promise of one', decision);
    }
    this.#status.certificateDecisions.push(answer);
  }

  #request(
    method: string,
    given: unknown,
    data: unknown,
    to: unknown,
    header: QHttpRequestHeader | null = null,
  ): number {
    const options = data !== undefined || to !== undefined || header ? gatherOptions(data, to) : null;
    const { call } = this.#runner.engine.settings;
    let target = readTarget(given, options?.params, call.paths?.keepsDotSegments);
    let extras = null;
    if (options) {
      if (options.query !== undefined) target = withQuery(target, options.query);
      extras = readExtras(options, header, call);
    }
    return this.#runner.schedule(new RequestCommand(this.#nextId(), method, target, extras));
  }

  #setting(name: SettingName, apply: () => void, host?: Address | null): number {
    return this.#runner.schedule(new SettingCommand(this.#nextId(), name, apply, host));
  }

  #nextId(): number {
    if (this.#isDestroyed) throw new TypeError('This QHttp has been destroyed; make a new one');
    return this.#runner.queue.nextId;
  }
}

// Lets Qt's spellings serve as types too.
// eslint-disable-next-line @typescript-eslint/no-namespace
export declare namespace QHttp {
  type State = QHttpState;
  type Error = QHttpErrorNumber;
  type ConnectionMode = 'http' | 'https';
}

function tooLate(method: string, id: unknown): TypeError {
  return new TypeError(
    `${method}(${String(id)}): no such command is waiting to start, and results are not kept. ` +
      `Ask in the tick that schedules it; for several, Promise.all(ids.map((id) => http.wait(id)))`,
  );
}
