import net, { type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { refuse } from '../../arguments/check.js';
import { authorityOf, type Origin } from '../../message/origin.js';
import { describeProxy } from '../../message/proxy-server.js';
import { isForwarded, type Request } from '../../message/request.js';
import { Dial, socketEvent } from './dial.js';
import { connectFault } from '../faults.js';
import type { QHttpSocket, TransportSettings } from '../options.js';
import type { Call, Response } from '../seam.js';
import { connectTcp } from './tcp.js';
import { Trust } from './trust.js';

const READ_BUFFER_BYTES = 64 * 1024;
const TCP_KEEP_ALIVE_MS = 60_000;

/** One end of a connection: the origin, or the proxy before it. */
interface Peer {
  readonly origin: Origin;
  /** For messages. */
  readonly name: string;
  readonly isProxy: boolean;
}

export const isDuplex = (value: unknown): value is Duplex =>
  ['read', 'write', 'push', 'on'].every((method) => typeof Object(value)[method] === 'function');

/** Opens the socket for a request: TCP or the user's own, then a tunnel if it needs one, then TLS. */
export class Connector {
  /** What `setSocket` gave. */
  socket: QHttpSocket | null = null;
  readonly #http2: boolean;
  readonly #trust: Trust;
  readonly #spent = new WeakSet<Duplex>();

  constructor({ tls: options, http2 }: TransportSettings) {
    this.#http2 = http2;
    this.#trust = new Trust(options);
  }

  /** Gives the socket, or the 407 of a proxy that wants a login for its tunnel. */
  connect(request: Request, call: Call): Promise<Duplex | Response> {
    const dial = new Dial(request, call);
    const { origin, proxy } = request;
    const target = { origin, name: authorityOf(origin), isProxy: false };
    return dial.run(async () => {
      if (!proxy) return this.#reach(dial, target, null);
      const via = { origin: proxy.server.origin, name: describeProxy(proxy.server), isProxy: true };
      const socket = await this.#reach(dial, via, null);
      if (isForwarded(request)) return socket;
      const { openTunnel } = await import('./tunnel.js');
      const refusal = await openTunnel(socket, request, proxy);
      if (!refusal) return this.#reach(dial, target, socket);
      dial.closeSockets();
      call.expect(null);
      return refusal;
    });
  }

  async #reach(dial: Dial, peer: Peer, tunnel: Duplex | null): Promise<Duplex> {
    let inHandshake = false;
    try {
      const given = tunnel ?? (this.socket && (await this.#takeSocket(dial, this.socket)));
      // A TLS socket that the user hands over is theirs to have verified.
      if (given && (!peer.origin.secure || (!tunnel && given instanceof tls.TLSSocket))) return given;
      const address = { host: peer.origin.hostname, port: peer.origin.port, highWaterMark: READ_BUFFER_BYTES };
      if (!peer.origin.secure) {
        // A proxy's socket may be handed on to TLS or to the SOCKS library, which read in their own way.
        const open = (): Socket => (peer.isProxy ? net.connect(address) : connectTcp(address));
        return await this.#open(dial, peer, 'connect', open);
      }

      inHandshake = true;
      const isHome = !peer.isProxy && peer.origin.text === dial.call.home.text;
      const { options, watch, verify } = this.#trust.handshake(
        dial,
        peer.origin,
        isHome,
        this.#http2 && !peer.isProxy,
      );
      const secure = (): tls.TLSSocket => {
        const socket = dial.own(tls.connect({ ...options, ...(given ? { socket: given } : address) }));
        watch(socket);
        return socket;
      };
      const socket = given ? secure() : await this.#open(dial, peer, 'secureConnect', secure);
      if (given) await socketEvent(socket, 'secureConnect');
      await verify(socket);
      return socket;
    } catch (error) {
      throw connectFault(dial.request, peer.name, error, inHandshake);
    }
  }

  /** Opens a TCP connection, and reports the steps. */
  async #open<T extends Socket>(dial: Dial, peer: Peer, readyEvent: string, open: () => T): Promise<T> {
    const { call } = dial;
    if (net.isIP(peer.origin.hostname)) call.connecting();
    else call.lookingUp();
    dial.check();
    const socket = dial.own(open());
    socket.setNoDelay(true).setKeepAlive(true, TCP_KEEP_ALIVE_MS);
    socket.once('lookup', (error) => error || socket.destroyed || call.connecting());
    await socketEvent(socket, readyEvent);
    return socket;
  }

  async #takeSocket(dial: Dial, source: QHttpSocket): Promise<Duplex> {
    dial.call.connecting();
    dial.check();
    const socket = typeof source === 'function' ? await source() : source;
    if (!isDuplex(socket)) refuse("what setSocket's function gives", 'a Duplex', socket);
    if (this.#spent.has(socket) || socket.destroyed) {
      const remedy = 'pass a function that opens a new one';
      throw (
        (!this.#spent.has(socket) && socket.errored) || new Error(`the socket from setSocket() is spent; ${remedy}`)
      );
    }
    this.#spent.add(dial.own(socket));
    if ((socket as Socket).connecting)
      await socketEvent(socket, socket instanceof tls.TLSSocket ? 'secureConnect' : 'connect');
    return socket;
  }
}
