import type { QHttp } from '../queue/qhttp.js';
import { BodyTracker } from '../progress/body-tracker.js';
import { Throttle } from '../time/throttle.js';
import { formatBars } from './bars.js';
import type { Messages } from './io.js';

/** The bar of one request. Gives a function that erases it and stops. */
export function showRequestBar(http: QHttp, messages: Messages, labels: { send?: string; read?: string }): () => void {
  let label: string | undefined;
  let body = new BodyTracker();

  const throttle = new Throttle(() => {
    messages.drawBars(label === undefined ? [] : formatBars([{ label, ...body.progress() }], messages.room.columns));
    // Also with no news, so that a stall shows as a falling speed.
    if (label !== undefined) throttle.request();
  });
  const begin = (next: string | undefined): void => {
    label = next;
    body = new BodyTracker();
    messages.drawBars([]);
    throttle.request();
  };
  const count = (done: number, total: number): void => void body.count(done, total);
  const onHeader = (): void => {
    http.off('dataSendProgress', count);
    begin(labels.read);
  };

  begin(labels.send);
  http.on('dataSendProgress', count).on('dataReadProgress', count).on('responseHeaderReceived', onHeader);
  return () => {
    http.off('dataSendProgress', count).off('dataReadProgress', count).off('responseHeaderReceived', onHeader);
    throttle.cancel();
    messages.drawBars([]);
  };
}
