import type { Snapshot } from '../progress/snapshot.js';
import type { ToFeed } from '../ui/port.js';

/** The sharing end of a channel: a DOM, Node or Electron message port, or anything of the same shape. */
export type SharePort = { postMessage(message: unknown): void; start?(): void } & (
  | Record<'addEventListener' | 'removeEventListener', (type: 'message', listener: (event: unknown) => void) => void>
  | Record<'on' | 'off', (type: 'message', listener: (event: unknown) => void) => void>
);

/** A page decodes a message in one task, which this keeps to a few milliseconds. */
const ITEMS_PER_MESSAGE = 500;

export function toMessages(
  snapshot: Snapshot,
  { pausable, replace }: { pausable: boolean; replace: boolean },
): ToFeed[] {
  const count = Math.max(1, Math.ceil(snapshot.items.length / ITEMS_PER_MESSAGE));
  return Array.from({ length: count }, (_, index) => {
    const items = snapshot.items.slice(index * ITEMS_PER_MESSAGE, (index + 1) * ITEMS_PER_MESSAGE);
    const more = index < count - 1;
    return {
      qhttp: 'state',
      snapshot: { ...snapshot, items, ...(more && { groups: [], removed: [] }) },
      pausable,
      replace: replace && index === 0,
      more,
    };
  });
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
