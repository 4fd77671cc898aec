import type { EventEmitter } from 'node:events';
import { checkOptions, checkStrings, checkWhole } from '../check.js';
import { optionalPackage } from '../optional.js';
import { replyOnSocket } from '../error-reply.js';
import type { QHttpServerRequest } from '../request.js';

const loadWs = optionalPackage('ws', 'Accepting WebSockets');

const DEFAULT_MAX_PAYLOAD = 1024 * 1024;
const MOST_THAT_WS_TAKES = 2 ** 31 - 1;

/** A socket of the package `ws`. Its common members are declared here, so that you need not install its types. */
export interface WebSocket extends EventEmitter {
  /** The subprotocol that was agreed, or `''`. */
  readonly protocol: string;
  readonly readyState: 0 | 1 | 2 | 3;
  readonly bufferedAmount: number;
  readonly OPEN: 1;
  send(data: string | ArrayBufferLike | ArrayBufferView, done?: (error?: Error) => void): void;
  send(
    data: string | ArrayBufferLike | ArrayBufferView,
    options: { binary?: boolean; fin?: boolean },
    done?: (error?: Error) => void,
  ): void;
  ping(data?: string | Uint8Array): void;
  pong(data?: string | Uint8Array): void;
  pause(): void;
  resume(): void;
  close(code?: number, reason?: string | Buffer): void;
  terminate(): void;
  on(event: 'message', listener: (data: Buffer, isBinary: boolean) => void): this;
  on(event: 'close', listener: (code: number, reason: Buffer) => void): this;
  on(event: 'ping' | 'pong', listener: (data: Buffer) => void): this;
  on(event: 'error', listener: (error: Error) => void): this;
  on(event: string | symbol, listener: Parameters<EventEmitter['on']>[1]): this;
}

/** What `acceptWebSocket` agrees to. */
export interface WebSocketOptions {
  /** The subprotocols you speak. The client's first that is listed here is chosen. */
  protocols?: string[] | undefined;
  /** Origins that may connect besides the request's own host, such as `https://app.example`. */
  origins?: string[] | undefined;
  /** The largest message in bytes; past it, the socket closes with code 1009. Default 1 MiB. */
  maxPayload?: number | undefined;
}

/** Evens out letter case, a default port and a trailing slash. An origin such as `null` or `app://x` stays itself. */
function normalizeOrigin(text: string): string {
  const origin = URL.canParse(text) ? new URL(text).origin : 'null';
  return origin === 'null' ? text : origin;
}

/** Browsers send cookies with a WebSocket from any site, so only the Origin tells ours from a stranger's. */
function isOriginAllowed(request: QHttpServerRequest, origins: string[]): boolean {
  const claimed = request.value('origin') || request.value('sec-websocket-origin');
  if (claimed === '') return true;
  // Either scheme, because a proxy in front may have taken TLS off.
  const own = ['http', 'https'].map((scheme) => `${scheme}://${request.value('host')}`);
  return [...own, ...origins].map(normalizeOrigin).includes(normalizeOrigin(claimed));
}

/**
 * Completes a WebSocket handshake in an upgrade handler. Needs the package `ws`.
 * Gives `null` if the client has gone, or after answering 400 to a bad handshake or 403 to a foreign Origin.
 */
export async function acceptWebSocket(
  request: QHttpServerRequest,
  head: Buffer,
  options: WebSocketOptions = {},
): Promise<WebSocket | null> {
  checkOptions('options', options, ['protocols', 'origins', 'maxPayload']);
  const protocols = checkStrings('protocols', options.protocols ?? []);
  const origins = checkStrings('origins', options.origins ?? []);
  const maxPayload = checkWhole('maxPayload', options.maxPayload ?? DEFAULT_MAX_PAYLOAD, 1, MOST_THAT_WS_TAKES);
  if (!Buffer.isBuffer(head)) throw new TypeError('Call acceptWebSocket(request, head) in an HttpUpgradeRouter rule');
  const WebSocketServer = await loadWs();

  const socket = request.socket();
  if (!isOriginAllowed(request, origins)) {
    replyOnSocket(socket, { status: 403, text: 'This Origin may not connect; the server can list it in `origins`' });
    return null;
  }
  const handshaker = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload,
    handleProtocols: (offered) => [...offered].find((protocol) => protocols.includes(protocol)) ?? false,
  });
  handshaker.on('wsClientError', ({ message }) =>
    replyOnSocket(socket, { status: 400, text: message }, ['Sec-WebSocket-Version: 13']),
  );
  // With no verifyClient, ws calls back at once or never.
  let accepted: WebSocket | null = null;
  handshaker.handleUpgrade(request.incoming, socket, head, (webSocket) => {
    // ws has already closed the socket with the right code; unheard, the error would end the process.
    accepted = webSocket.on('error', () => {});
  });
  return accepted;
}
