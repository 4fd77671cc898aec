import type { QHttpClient } from '../client/client.js';
import { type CallWatcher, ClientCore } from '../client/core.js';
import type { QHttpError } from '../message/errors.js';
import type { Requests } from './request-list.js';

/** The calls of a client from `createClient`, with those of the clients that extend it. */
export function clientRequests(client: QHttpClient): Requests {
  const core = ClientCore.of(client) as ClientCore;
  return {
    cancel: (id) => core.cancel(id),
    follow(list) {
      const watcher: CallWatcher = {
        added: ({ id, url }, bodySize = null) => list.onAdded(id, url, bodySize),
        started: (id) => list.onStarted(id, true),
        sent: (id, done, total) => list.onBytes(id, 'sent', done, total),
        received: (id, done, total) => list.onBytes(id, 'read', done, total),
        ended: (id, error) => list.onFinished(id, error),
      };
      const retrying = ({ id }: { id: number }, attempt: number, delayMs: number, error: QHttpError): void =>
        list.onRetrying(id, attempt, delayMs, error);

      for (const call of core.calls()) {
        watcher.added(call.info, call.bodySize);
        if (call.state === 'running') list.onStarted(call.id, false);
      }
      core.watchers.add(watcher);
      client.on('retrying', retrying);
      return () => {
        core.watchers.delete(watcher);
        client.off('retrying', retrying);
      };
    },
  };
}
