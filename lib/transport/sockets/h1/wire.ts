import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { nextTurn, soon } from '../../../utils/defer.js';
import type { AnswerFilter } from './answer-filter.js';
import type { RequestEditor } from './request-editor.js';
import { exposeResets } from './tls-resets.js';

/**
 * A wire only moves down this list, and may skip to `closing` or `closed` from anywhere.
 * - `open`: the socket may bring more.
 * - `draining`: the peer has sent its last byte, and undici has yet to read it. The socket may have closed by itself.
 * - `closing`: it was destroyed, and `close` is to come.
 */
type State = 'open' | 'draining' | 'closing' | 'closed';

/** undici copies these into its errors, and tracers read them from the socket on its diagnostics channels. */
const SOCKET_FACTS = 'localAddress localPort remoteAddress remotePort remoteFamily bytesRead bytesWritten'.split(' ');

/** The key under which undici notes on a socket whether it has been polled since it was idle. */
let pollKey: symbol | undefined;
const [POLL_IS_DUE, POLL_IS_DONE] = [1, 2];

const isReset = (error: NodeJS.ErrnoException | null): boolean => error?.code === 'ECONNRESET';

/**
 * What undici is given in place of a socket, so that no socket is patched for its sake. It filters what comes in, edits
 * what goes out, keeps back-pressure while undici is paused, and joins pipelined requests into one write. It has the
 * members that undici's HTTP/1 client uses, and emits `readable`, `drain`, `end`, `error` and `close`.
 */
export class Wire extends EventEmitter {
  /** Whether `endWriting` was called. */
  isHalfClosed = false;
  /** Of the request that is being written. */
  editor: RequestEditor | null = null;
  readonly #socket: Duplex & Partial<Omit<Socket, keyof Duplex>>;
  readonly #filter: AnswerFilter;
  readonly #joinsHeads: boolean;
  #state: State = 'open';
  /** Whether a body ends with the connection. */
  #endsBody = false;
  #unsentHeads = '';

  constructor(socket: Duplex, filter: AnswerFilter, joinsHeads: boolean) {
    super();
    this.#socket = socket;
    this.#filter = filter;
    this.#joinsHeads = joinsHeads;
    socket.on('readable', this.#announce);
    socket.on('drain', () => this.emit('drain'));
    socket.on('end', () => this.#onSocketEnd());
    socket.on('error', (error) => this.#onSocketError(error));
    socket.on('close', () => this.#state === 'draining' || this.#close());
  }

  /** Tells undici of bytes that the filter had held back. */
  release(): void {
    // Not at once: the caller may be inside undici's parser, or undici may not have noted yet that its upload is over.
    if (this.#filter.output.length > 0) nextTurn(this.#announce);
  }

  /** The answer's body ends with the connection, so all depends on telling the peer's close from a reset. */
  watchEnd(): void {
    this.#endsBody = true;
    if ('encrypted' in this.#socket) exposeResets(this.#socket);
  }

  // ---- Reading

  /**
   * The socket is read only when nothing else is left. undici calls `read()` at every resume and puts back what follows
   * the next chunk of a chunked body; a socket that was read each time would fill memory under a slow reader.
   */
  read(): Buffer | null {
    const filter = this.#filter;
    while (filter.output.length === 0 && !filter.stop) {
      const chunk = this.#socket.read() as Uint8Array | string | null;
      if (chunk === null) break;
      filter.write(Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk));
    }
    // By then undici has put back what it does not want yet.
    if (filter.stop || this.#state === 'draining') soon(() => this.#endIfDrained());
    return filter.output.shift() ?? null;
  }

  unshift(bytes: Buffer): void {
    if (bytes.length > 0) this.#filter.output.unshift(bytes);
  }

  readonly #announce = (): void => void this.emit('readable');

  /** Told of the end while it is paused before a backlog, undici would report a whole answer as cut. */
  #onSocketEnd(): void {
    if (this.#state !== 'open' || (this.#endsBody && this.#wasReset())) return;
    this.#state = 'draining';
    this.#filter.end();
    this.release();
    this.#endIfDrained();
  }

  /**
   * Node reports a reset that arrives together with the last bytes as an orderly end. The system still holds the error,
   * and a write of nothing brings it out: the socket then emits it. TLS drops the error of an empty write, so it has `exposeResets`.
   */
  #wasReset(): boolean {
    const socket = this.#socket;
    if (!socket.localPort || 'encrypted' in socket || !socket.writable) return false;
    socket.write(Buffer.alloc(0));
    return isReset(socket.errored);
  }

  #endIfDrained(): void {
    const { output, stop } = this.#filter;
    if (output.length > 0) return;
    if (stop) this.destroy(stop);
    if (this.#state !== 'draining') return;
    this.emit('end');
    // undici has done this by now, unless it has yet to take the wire.
    this.destroy();
  }

  // ---- Writing

  /**
   * Makes undici keep its requests, or lets it write them. Left alone, it keeps them on a connection that was idle until
   * the global `setImmediate` calls back, which under a test's fake timers is never. No option turns that off, so this
   * sets undici's private note of the wait, and the caller does the waiting.
   */
  holdRequests(isHeld: boolean): void {
    pollKey ??= Object.getOwnPropertySymbols(this).find(({ description }) => description === 'kIdleSocketValidation');
    if (pollKey) (this as Record<symbol, unknown>)[pollKey] = isHeld ? POLL_IS_DUE : POLL_IS_DONE;
  }

  /** undici writes a request's head as Latin-1 text. Joined, the heads of one turn cost each side one system call. */
  write(given: Uint8Array | string, encoding?: BufferEncoding): boolean {
    // Writing to a socket that has ended is an error, which would cost the answers in the backlog.
    if (this.#state !== 'open' || this.isHalfClosed) return false;
    const chunk = this.editor ? this.editor.edit(given) : given;
    if (chunk === null) return true;
    if (this.#joinsHeads && typeof chunk === 'string' && encoding === 'latin1') {
      if (this.#unsentHeads === '') nextTurn(this.#sendHeads);
      this.#unsentHeads += chunk;
      return true;
    }
    this.#sendHeads();
    return this.#socket.write(chunk, encoding as BufferEncoding);
  }

  readonly #sendHeads = (): void => {
    const heads = this.#unsentHeads;
    this.#unsentHeads = '';
    if (heads !== '' && this.#state === 'open') this.#socket.write(heads, 'latin1');
  };

  /** Tells the peer that no request follows, at which a server closes the connection. */
  endWriting(): void {
    this.#sendHeads();
    this.isHalfClosed = true;
    if (this.#state === 'open') this.#socket.end();
  }

  cork(): void {
    this.#socket.cork();
  }

  uncork(): void {
    this.#socket.uncork();
  }

  get writableNeedDrain(): boolean {
    return this.#socket.writableNeedDrain;
  }

  // ---- Closing

  get destroyed(): boolean {
    const state = this.#state;
    return state === 'open' ? this.#socket.destroyed : state === 'closing' || state === 'closed';
  }

  get errored(): Error | null {
    return this.#socket.errored;
  }

  destroy(error?: Error): this {
    if (this.destroyed) return this;
    this.#state = 'closing';
    if (!this.#socket.destroyed) {
      this.#socket.destroy(error);
    } else {
      // The socket closed by itself while the backlog was read, and has nothing more to emit.
      soon(() => {
        if (error) this.#onSocketError(error);
        this.#close();
      });
    }
    return this;
  }

  #onSocketError(error: Error): void {
    // undici's listener throws once it has seen `close`.
    if (this.#state === 'closed') return;
    // The write in `#wasReset` has met a peer that closed in order and only then went away.
    if (this.#state === 'draining' && this.#endsBody && !isReset(error)) return;
    this.#state = 'closing';
    // A TLS alert leaves the socket open, and undici would report the close that follows in its place.
    this.#socket.destroy(error);
    this.emit('error', error);
  }

  #close(): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.emit('close');
  }

  // ---- The rest of a socket

  /** Never called. undici's `util.destroy` does nothing to an object without it. */
  pipe(): never {
    throw new TypeError('a wire cannot be piped');
  }

  ref(): void {
    this.#socket.ref?.();
  }

  unref(): void {
    this.#socket.unref?.();
  }

  static {
    for (const name of SOCKET_FACTS) {
      Object.defineProperty(this.prototype, name, {
        get(this: Wire): unknown {
          return Reflect.get(this.#socket, name);
        },
      });
    }
  }
}
