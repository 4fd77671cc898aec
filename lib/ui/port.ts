import type { Snapshot } from '../progress/snapshot.js';

/** The page's end of a channel: a DOM, Node or Electron message port, or anything of the same shape. */
export type FeedPort = { postMessage(message: unknown): void; start?(): void } & (
  | Record<'addEventListener' | 'removeEventListener', (type: 'message', listener: (event: unknown) => void) => void>
  | Record<'on' | 'off', (type: 'message', listener: (event: unknown) => void) => void>
);

/** What `shareProgress` sends; lib/share/port.ts describes the exchange. */
export type Incoming =
  | { qhttp: 'offer' | 'end' }
  | { qhttp: 'state'; snapshot: Snapshot; pausable: boolean; replace: boolean; more: boolean };

type Methods = Record<string, ((...args: unknown[]) => void) | undefined>;

/** Starts the port and listens to it. Gives a function that stops listening. */
export function listen(port: FeedPort, onMessage: (message: Incoming) => void, onClose: () => void): () => void {
  const methods = Object(port) as Methods;
  const add = methods.addEventListener ?? methods.on;
  const remove = methods.removeEventListener ?? methods.off;
  if (!add || !remove || !methods.postMessage) {
    throw new TypeError(
      'ProgressFeed needs a message port. A port loses its methods in contextBridge: pass it with window.postMessage',
    );
  }
  const message = (event: unknown): void => {
    // A port wraps the message in an event; a Node Worker does not.
    const { data = event } = Object(event) as { data?: unknown };
    if (typeof data === 'object' && data !== null && 'qhttp' in data) onMessage(data as Incoming);
  };
  const listeners = Object.entries({ message, close: onClose, exit: onClose });
  for (const entry of listeners) add.apply(port, entry);
  port.start?.();
  return () => listeners.forEach((entry) => remove.apply(port, entry));
}
