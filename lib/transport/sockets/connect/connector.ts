import net, { type Socket, type TcpNetConnectOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import tls from 'node:tls';
import { refuse } from '../../../utils/check.js';
import { authorityOf } from '../../../message/origin.js';
import { endpointOf, failure, isForwarded, type Request } from '../../../message/request.js';
import { Dial, socketEvent } from './dial.js';
import { connectFault, type Peer, peerOf, proxyPeerOf } from './faults.js';
import type { QHttpSocket, TransportSettings } from '../../options.js';
import type { Response, TransportCall } from '../../seam.js';
import { type Opener, Race } from './race.js';
import { Trust } from './trust.js';
import { loadSocks, openTunnel } from './tunnel.js';

export const isDuplex = (value: unknown): value is Duplex =>
  ['read', 'write', 'push', 'on'].every((method) => typeof Object(value)[method] === 'function');

/** Opens the socket for a request: TCP or the user's own, then a tunnel if it needs one, then TLS. */
export class Connector {
  /** What `setSocket` gave, or what opens `socketPath`. */
  socket: QHttpSocket | null;
  readonly #settings: TransportSettings;
  readonly #trust: Trust;
  readonly #spent = new WeakSet<Duplex>();

  constructor(settings: TransportSettings) {
    this.#settings = settings;
    const { socketPath: path } = settings;
    this.socket = path === null ? null : () => net.connect({ path });
    this.#trust = new Trust(settings.tls);
  }

  /** Gives the socket, or the answer of a proxy that may want a login for its tunnel. */
  connect(request: Request, call: TransportCall, offersHttp2: boolean): Promise<Duplex | Response> {
    const dial = new Dial(request, call);
    const { origin, proxy } = request;
    const { socketPath } = this.#settings;
    const name = socketPath ? `the socket ${socketPath}` : authorityOf(endpointOf(request));
    const target = { ...peerOf(origin), name };
    return dial.run(async () => {
      if (!proxy) return this.#reach(dial, target, null, offersHttp2);
      if (proxy.server.socks) loadSocks(request, proxy);
      const socket = await this.#reach(dial, proxyPeerOf(proxy.server), null, false);
      if (isForwarded(request)) return socket;
      call.enter('tunnel');
      const denial = await openTunnel(socket, request, proxy);
      if (!denial) return this.#reach(dial, target, socket, offersHttp2);
      dial.closeSockets();
      call.expect(null);
      return denial;
    });
  }

  async #reach(dial: Dial, peer: Peer, tunnel: Duplex | null, offersHttp2: boolean): Promise<Duplex> {
    let inHandshake = false;
    try {
      const given = tunnel ?? (this.socket && (await this.#takeSocket(dial, this.socket)));
      // A TLS socket that the user hands over is theirs to have verified.
      if (given && (!peer.origin.secure || (!tunnel && given instanceof tls.TLSSocket))) return given;
      if (!peer.origin.secure) {
        const open = (address: TcpNetConnectOpts): Socket => net.connect(address);
        return await this.#open(dial, peer, { open, readyEvent: 'connect' });
      }

      inHandshake = true;
      const isHome = !peer.isProxy && peer.origin.text === dial.call.home?.text;
      const { options, watch, verify } = this.#trust.handshake(dial, peer.origin, isHome, offersHttp2);
      const open = (over: tls.ConnectionOptions): tls.TLSSocket => watch(tls.connect({ ...options, ...over }));
      const socket = given
        ? dial.own(open({ socket: given }))
        : await this.#open(dial, peer, { open, readyEvent: 'secureConnect' });
      if (given) {
        dial.call.enter('tls');
        await socketEvent(socket, 'secureConnect');
      }
      await verify(socket);
      return socket;
    } catch (error) {
      throw connectFault(dial.request, peer, error, inHandshake);
    }
  }

  #open<T extends Socket>(dial: Dial, peer: Peer, opener: Opener<T>): Promise<T> {
    const { family } = this.#settings;
    const endpoint = peer.isProxy ? peer.origin : endpointOf(dial.request);
    const version = net.isIP(endpoint.hostname);
    if (family && version && version !== family) {
      const what = `cannot connect to ${peer.name} over IPv${family}: it is an IPv${version} address`;
      throw failure('ConnectionRefused', dial.request, what, { fault: { side: 'caller', outlook: 'hopeless' } });
    }
    return new Race(dial, endpoint, this.#settings, opener).run();
  }

  async #takeSocket(dial: Dial, source: QHttpSocket): Promise<Duplex> {
    dial.call.enter('connect');
    dial.check();
    const socket = typeof source === 'function' ? await dial.call.inContext(source) : source;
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
