import type { Call } from '../../engine/call.js';
import type { LayerCall, Send } from '../../engine/layers/layer.js';
import { headerOf, type Request } from '../../message/request.js';
import { isRedirect, type QHttpResponseHeader } from '../../message/response-header.js';
import type { QHttpTimings } from '../../message/result.js';
import type { Response } from '../../transport/seam.js';

/** What one attempt sent and got over all its redirects and logins, for `-w`. Times are in ms from its start. */
export class WireLog {
  /** The last request that was sent. */
  request: Request | null = null;
  /** The last header that the server gave. */
  header: QHttpResponseHeader | null = null;
  /** What a proxy last answered to CONNECT. */
  tunnelStatus = 0;
  redirects = 0;
  connects = 0;
  requestBytes = 0;
  headerBytes = 0;
  sentBytes = 0;
  readBytes = 0;
  redirectedAt = 0;
  answeredAt = 0;
  #call: Call | null = null;
  readonly #earlierResends: number;

  /** `earlier` is the log of the attempt before. */
  constructor(earlier?: WireLog) {
    this.#earlierResends = earlier ? (earlier.#call?.resends ?? 0) : 0;
  }

  get timings(): QHttpTimings | undefined {
    return this.#call?.stopwatch.timings;
  }

  async record(given: Request, call: LayerCall, next: Send): ReturnType<Send> {
    this.#call = call as Call;
    // All attempts share one allowance of resends on a closed connection, or --retry would multiply it.
    call.resends = Math.max(call.resends, this.#earlierResends);
    const before = this.timings as QHttpTimings;
    this.#countRedirect();
    this.request = given;

    const response = await next(given, call);
    const { request, header, status, refusesTunnel } = response;
    const after = this.timings as QHttpTimings;
    if (after.connect !== before.connect) this.connects++;
    if (request.origin.secure && request.proxy?.server.socks === false)
      this.tunnelStatus = refusesTunnel ? status : 200;
    if (refusesTunnel) return response;
    this.request = request;
    this.header = header;
    this.answeredAt = after.total;
    this.requestBytes += headerOf(request).toString().length;
    this.headerBytes += header.toString().length;
    return response;
  }

  /** An answer from the cache counts as the server's, in place of any 304 that it took. */
  recordCached({ request, header }: Response, call: object): void {
    this.#call = call as Call;
    this.#countRedirect();
    this.request = request;
    this.header = header;
    this.answeredAt = (this.timings as QHttpTimings).total;
  }

  #countRedirect(): void {
    if (!this.header || !isRedirect(this.header)) return;
    this.redirects++;
    this.redirectedAt = (this.timings as QHttpTimings).total;
  }
}
