import type { CallWatcher } from '../client/client-call.js';
import type { ClientCore } from '../client/core.js';
import type { Requests } from './request-list.js';

/** The calls of a client from `createClient`, with those of the clients that extend it. */
export const clientRequests = (core: ClientCore): Requests => ({
  cancel: (id) => core.cancel(id),
  follow(list) {
    const watcher: CallWatcher = {
      added: ({ id, info, bodySize }) => list.onAdded(id, info.url, bodySize),
      started: ({ id }) => list.onStarted(id, true),
      moved: ({ id }, way, done, total) => list.onBytes(id, way, done, total),
      retrying: ({ id }, ...details) => list.onRetrying(id, ...details),
      ended: ({ id }, _status, error) => list.onFinished(id, error),
    };
    for (const call of core.calls()) {
      watcher.added?.(call);
      if (call.state === 'running') list.onStarted(call.id, false);
    }
    core.watchers.add(watcher);
    return () => core.watchers.delete(watcher);
  },
});
