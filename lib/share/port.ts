import { refuse } from '../utils/check.js';
import type { Snapshot } from '../progress/snapshot.js';

/** The sharing end of a channel: a DOM, Node or Electron message port, or anything of the same shape. */
export type SharePort = { postMessage(message: unknown): void; start?(): void } & (
  | Record<'addEventListener' | 'removeEventListener', (type: 'message', listener: (event: unknown) => void) => void>
  | Record<'on' | 'off', (type: 'message', listener: (event: unknown) => void) => void>
);

/**
 * What a feed is sent; lib/ui/port.ts is the other end.
 *
 * A feed sends `join` when it is made, and again on `offer` in case nobody was listening. No state leaves before
 * that, so nothing piles up in a port that is not read. The answer is the whole state (`replace`), then changes.
 * A long state comes in parts, with `more` on all but the last.
 */
export type Outgoing =
  | { qhttp: 'offer' | 'end' }
  | { qhttp: 'state'; snapshot: Snapshot; pausable: boolean; replace: boolean; more: boolean };

/**
 * What a feed sends: `join` with a `token`, an action on one item with its `id`, or `list` with an `action` on them
 * all. It comes from a page, so nothing in it is trusted.
 */
export type Incoming = Partial<Record<'qhttp' | 'id' | 'token' | 'action', unknown>>;

/** A page decodes a message in one task, which this keeps to a few milliseconds. */
const ITEMS_PER_MESSAGE = 500;

export function toMessages(snapshot: Snapshot, flags: { pausable: boolean; replace: boolean }): Outgoing[] {
  const count = Math.max(1, Math.ceil(snapshot.items.length / ITEMS_PER_MESSAGE));
  return Array.from({ length: count }, (_, index) => {
    const items = snapshot.items.slice(index * ITEMS_PER_MESSAGE, (index + 1) * ITEMS_PER_MESSAGE);
    const more = index < count - 1;
    return {
      qhttp: 'state',
      snapshot: { ...snapshot, items, removed: more ? [] : snapshot.removed },
      pausable: flags.pausable,
      replace: flags.replace && index === 0,
      more,
    };
  });
}

type Method = (...args: unknown[]) => void;

function listenerMethods(port: unknown): [add: Method, remove: Method] {
  const {
    postMessage,
    on,
    off,
    addEventListener = on,
    removeEventListener = off,
  } = Object(port) as Record<string, Method>;
  if ([postMessage, addEventListener, removeEventListener].some((method) => typeof method !== 'function')) {
    refuse('port', "a message port, such as an IPC event's ports[0]", port);
  }
  return [addEventListener, removeEventListener];
}

export function checkPort(port: unknown): void {
  listenerMethods(port);
}

type NodePort = NodeJS.RefCounted & { hasRef(): boolean };

/** Whether a Node port has closed, or a worker has exited, so that no event will say so. Other ports do not tell. */
export function isClosed(port: unknown): boolean {
  if ((port as { threadId?: unknown }).threadId === -1) return true;
  return port instanceof MessagePort && !isOpen(port as unknown as NodePort);
}

function isOpen(port: NodePort): boolean {
  if (port.hasRef()) return true;
  // Node has no flag for it, but only an open port can be made to keep the process alive.
  port.ref();
  const hasRef = port.hasRef();
  port.unref();
  return hasRef;
}

/** Listens to the port. Gives a function that stops listening. */
export function listen(port: SharePort, onMessage: (message: Incoming) => void, onClose: () => void): () => void {
  const [add, remove] = listenerMethods(port);
  const message = (event: unknown): void => {
    // A port wraps the message in an event; a Node Worker or an Electron UtilityProcess does not, and ends with `exit`.
    const { data = event } = Object(event) as { data?: unknown };
    onMessage(Object(data) as Incoming);
  };
  const listeners = Object.entries({ message, close: onClose, exit: onClose });
  for (const entry of listeners) add.apply(port, entry);
  return () => listeners.forEach((entry) => remove.apply(port, entry));
}
