import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { ServerOptions as TlsOptions } from 'node:https';
import type { Socket } from 'node:net';
import { Connections, type Connection } from './connections.js';
import { Exchange, type Service } from './exchange.js';
import { ignoreH2cOffers } from './h2c.js';
import { breachReply, type Limits } from './limits.js';
import type { UpgradeHandler } from './routing/upgrade.js';
import { runUpgrade } from './upgrade-exchange.js';
import { replyOnSocket, type ErrorReply } from './error-reply.js';

/** Node insists that the head's time is no longer than the whole request's. */
function headLimit({ headersTimeout, requestTimeout }: Limits): 'headersTimeout' | 'requestTimeout' {
  return requestTimeout > 0 && (headersTimeout > requestTimeout || headersTimeout === 0)
    ? 'requestTimeout'
    : 'headersTimeout';
}

async function createNodeServer(limits: Limits, tls: TlsOptions | undefined): Promise<Server> {
  const { maxHeaderSize, requestTimeout } = limits;
  const headersTimeout = limits[headLimit(limits)];
  // Node looks for late requests only every 30 s unless told otherwise.
  const connectionsCheckingInterval = Math.min(Math.ceil(headersTimeout / 10) || 1000, 1000);
  const options = { maxHeaderSize, headersTimeout, requestTimeout, connectionsCheckingInterval };
  const server = tls
    ? (await import('node:https')).createServer({ handshakeTimeout: headersTimeout, ...tls, ...options })
    : createServer(options);
  // Past its count, Node drops fields in silence. maxHeaderSize is the bound.
  server.maxHeadersCount = 0;
  return server;
}

/** The answer to a request that Node's parser gave up on; none if the fault lies below HTTP. */
function replyToClientError(code: string, limits: Limits, connection: Connection | undefined): ErrorReply | undefined {
  if (code === 'HPE_HEADER_OVERFLOW') return breachReply(limits, 'maxHeaderSize');
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return breachReply(limits, connection?.hasHead() ? 'requestTimeout' : headLimit(limits));
  }
  return code.startsWith('HPE_') ? { status: 400, text: '' } : undefined;
}

/** One Node server, which hands its requests to a service. */
export class Endpoint {
  readonly server: Server;

  readonly #service: Service;
  readonly #connections: Connections;
  #upgrade: UpgradeHandler | undefined;
  #heedH2cOffers: (() => void) | undefined;

  constructor(server: Server, service: Service) {
    this.server = server;
    this.#service = service;
    this.#connections = new Connections(server);
    server.on('connection', this.#onConnection).on('request', this.#onRequest).on('checkContinue', this.#onExpect);
  }

  static async listen(service: Service, host: string, port: number, tls?: TlsOptions): Promise<Endpoint> {
    const server = await createNodeServer(service.limits, tls);
    const endpoint = new Endpoint(server, service);
    server.on('clientError', (error, socket) => endpoint.#onClientError(error, socket as Socket));
    await once(server.listen(port, host), 'listening');
    // Such as running out of file descriptors while accepting; the server goes on.
    server.on('error', (error) => process.emitWarning(error));
    return endpoint;
  }

  port(): number | undefined {
    const address = this.server.address();
    return typeof address === 'object' ? address?.port : undefined;
  }

  /** With no listener, Node treats an upgrade as an ordinary request. */
  setUpgradeHandler(handler: UpgradeHandler | undefined): void {
    this.#upgrade = handler;
    this.server.off('upgrade', this.#onUpgrade);
    this.#heedH2cOffers?.();
    this.#heedH2cOffers = handler && ignoreH2cOffers(this.server);
    if (handler) this.server.on('upgrade', this.#onUpgrade);
  }

  async close(graceMs: number): Promise<void> {
    const { server } = this;
    if (server.listening) {
      // Node's close() takes a reply that has ended, but is still on its way out, for idle and cuts it.
      const { closeIdleConnections } = server;
      server.closeIdleConnections = () => {};
      server.close();
      server.closeIdleConnections = closeIdleConnections;
    }
    await this.#connections.close(graceMs);
    server.off('connection', this.#onConnection).off('request', this.#onRequest).off('checkContinue', this.#onExpect);
    this.setUpgradeHandler(undefined);
  }

  #serve(incoming: IncomingMessage, outgoing: ServerResponse, awaitsContinue: boolean): void {
    const { socket } = incoming;
    // The connection has had an error reply, and is only being drained.
    if (socket.writableEnded) return void incoming.resume();
    const connection = this.#connections.use(socket);
    connection.admit(new Exchange(this.#service, connection, outgoing, awaitsContinue));
  }

  readonly #onConnection = (socket: Socket): void => this.#connections.accept(socket);
  readonly #onRequest = (incoming: IncomingMessage, outgoing: ServerResponse): void =>
    this.#serve(incoming, outgoing, false);
  readonly #onExpect = (incoming: IncomingMessage, outgoing: ServerResponse): void =>
    this.#serve(incoming, outgoing, true);

  readonly #onUpgrade = (incoming: IncomingMessage, socket: Socket, head: Buffer): void => {
    // Node has taken its own listener off, and a reset must not crash the process.
    socket.on('error', () => {});
    if (socket.writableEnded) return void socket.destroy();
    this.#connections.use(socket).upgrade();
    if (this.#upgrade) void runUpgrade(this.#service, incoming, head, this.#upgrade);
  };

  #onClientError(error: NodeJS.ErrnoException, socket: Socket): void {
    const code = error.code ?? '';
    if (socket.writableEnded && code.startsWith('HPE_')) return;
    const connection = this.#connections.find(socket);
    const reply = replyToClientError(code, this.#service.limits, connection);
    if (!reply || connection?.inFlight[0]?.outgoing.headersSent) return void socket.destroy();
    replyOnSocket(socket, reply);
    // The parser still works after a timeout, and the rest of the body must not reach a handler.
    if (reply.status === 408) socket.destroySoon();
  }
}
