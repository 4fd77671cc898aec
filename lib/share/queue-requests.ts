import type { QHttpError } from '../message/errors.js';
import { Listing } from '../queue/listing.js';
import type { QHttp } from '../queue/qhttp.js';
import type { Requests } from './request-list.js';

/** The requests of a `QHttp`, from its queue and its signals. */
export function queueRequests(http: QHttp): Requests {
  const listing = Listing.of(http);
  return {
    cancel: (id) => http.cancel(id),
    follow(list) {
      let id = 0;
      const begin = (wasSeen: boolean): void => {
        const command = listing.current();
        id = command?.id ?? 0;
        // Its URL is another than was listed if the `setHost` before it was cancelled.
        if (command?.url != null) list.onStarted(id, wasSeen, command.url);
      };
      const started = (startedId: number): void => {
        // An earlier listener may have cancelled it.
        if (startedId === http.currentId()) begin(true);
      };
      const finished = (id: number, failed: boolean): void => list.onFinished(id, failed ? http.lastError() : null);
      const sent = (done: number, total: number): void => list.onBytes(id, 'sent', done, total);
      const read = (done: number, total: number): void => list.onBytes(id, 'read', done, total);
      const retrying = (attempt: number, delayMs: number, error: QHttpError): void =>
        list.onRetrying(id, attempt, delayMs, error);

      http.on('requestStarted', started).on('requestFinished', finished).on('retrying', retrying);
      http.on('dataSendProgress', sent).on('dataReadProgress', read);
      listing.watch(list);
      begin(false);
      return () => {
        http.off('requestStarted', started).off('requestFinished', finished).off('retrying', retrying);
        http.off('dataSendProgress', sent).off('dataReadProgress', read);
        listing.watch(null);
      };
    },
  };
}
