import type { Request } from '../message/request.js';
import { Exchange } from './exchange.js';
import type { QHttpTransport } from './options.js';
import type { Caveats, Response, Transport, TransportCall } from './seam.js';

/** Gives `exchange` a carrier and starts it. What it returns is read once the answer's header has come. */
type Carry = (exchange: Exchange, call: TransportCall) => Caveats | void;

/** A transport whose connections are not ours: we neither see nor close them. */
export class GivenTransport implements Transport, QHttpTransport {
  readonly [Symbol.toStringTag] = 'QHttpTransport';
  readonly #carry: Carry;

  /** `option` is the one that it was given as. Transports with the same `source` get the same answers. */
  constructor(
    readonly option: 'dispatcher' | 'transport',
    readonly source: object,
    readonly isStandIn: boolean,
    carry: Carry,
  ) {
    this.#carry = carry;
  }

  async send(request: Request, call: TransportCall): Promise<Response> {
    // We cannot see the real connection, so it counts as open once an answer has come.
    const connection = { isOpen: false, isMultiplexed: false };
    if (!call.error) call.leased(connection);
    if (call.error) throw call.error;
    const exchange = new Exchange(request, null);
    const answer = exchange.attach(call, null);
    const caveats = this.#carry(exchange, call);
    const response = await answer;
    connection.isOpen = true;
    return caveats ? { ...response, ...caveats } : response;
  }
}
