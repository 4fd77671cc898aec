import type { Send } from '../../engine/layers/layer.js';
import { failure } from '../../message/request.js';
import type { Response } from '../../transport/seam.js';
import type { SharedFlags } from '../flags/shared-flags.js';

/** How often the bytes are counted within one period. */
const COUNTS = 10;

export interface SpeedLimit {
  bytesPerSecond: number;
  periodMs: number;
}

/** As in curl, each of `-Y` and `-y` gives the other a default, and 0 turns the limit off. */
export function readSpeedLimit(flags: SharedFlags): SpeedLimit | null {
  const [bytesPerSecond, periodMs] = [flags.get('speed-limit') ?? 1, flags.get('speed-time') ?? 30_000];
  return flags.lastOf('speed-limit', 'speed-time') && bytesPerSecond && periodMs ? { bytesPerSecond, periodMs } : null;
}

/** Fails an exchange whose bodies move too few bytes in a whole period. That is a timeout, so a retry may follow. */
export const failWhenSlow =
  (next: Send, { bytesPerSecond, periodMs }: SpeedLimit): Send =>
  async (request, call) => {
    let response: Response | undefined;
    let counts: number[] = [];
    const timer = setInterval(() => {
      const body = response?.body;
      if (call.error || body?.isOpen === false) return clearInterval(timer);
      // Connecting has its own limit, and the server is not to blame while our own reader or source keeps it waiting.
      if (call.expected !== 'bytes') return void (counts = []);
      const moved = call.sentBytes + (body ? body.wireBytes + body.length : 0);
      // The count starts anew when a request is sent again on another connection.
      counts = moved < counts[counts.length - 1] ? [moved] : [...counts.slice(-COUNTS), moved];
      if (counts.length <= COUNTS || moved - counts[0] >= (bytesPerSecond * periodMs) / 1000) return;
      clearInterval(timer);
      const what = `slower than the ${bytesPerSecond} B/s of --speed-limit for ${periodMs / 1000} s`;
      call.failWait(failure('Timeout', request, what, { fault: { phase: body ? 'body' : 'request' } }));
    }, periodMs / COUNTS).unref();
    try {
      return (response = await next(request, call));
    } catch (error) {
      clearInterval(timer);
      throw error;
    }
  };
