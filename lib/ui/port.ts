// Both ends of the channel between `shareProgress` and a `ProgressFeed` use this file.
import type { Snapshot } from '../progress/snapshot.js';

/** The page's end of a channel: a DOM, Node or Electron message port, or anything of the same shape. */
export type FeedPort = { postMessage(message: unknown): void; start?(): void } & (
  | Record<'addEventListener' | 'removeEventListener', (type: 'message', listener: (event: unknown) => void) => void>
  | Record<'on' | 'off', (type: 'message', listener: (event: unknown) => void) => void>
);

/**
 * What a feed is sent.
 *
 * A feed sends `join` when it is made, and again on `offer` in case nobody was listening. No state leaves before
 * that, so nothing piles up in a port that is not read. The answer is the whole state (`replace`), then changes.
 * A long state comes in parts, with `more` on all but the last.
 */
export type ToFeed =
  | { qhttp: 'offer' | 'end' }
  | { qhttp: 'state'; snapshot: Snapshot; pausable: boolean; replace: boolean; more: boolean };

/**
 * What a feed sends: `join` with a `token`, an action on one item with its `id`, `list` with an `action` on them
 * all, or `group` with one of `TOOLBAR_ACTIONS` as its `action` and a name as its `group`. It comes from a page, so
 * nothing in it is trusted.
 */
export type FromFeed = Partial<Record<'qhttp' | 'id' | 'token' | 'action' | 'group', unknown>>;

/** All that a page may ask of what is shared. */
export const ITEM_ACTIONS = ['pause', 'resume', 'cancel', 'moveToFront'] as const;
export const TOOLBAR_ACTIONS = ['pauseAll', 'resumeAll', 'retryFailed', 'clearFinished', 'cancelAll'] as const;
export const LIST_ACTIONS = [...TOOLBAR_ACTIONS, 'retryNow'] as const;

export type ItemAction = (typeof ITEM_ACTIONS)[number];
export type ListAction = (typeof LIST_ACTIONS)[number];

function methodsOf(port: unknown): Record<'add' | 'remove' | 'post', (...args: unknown[]) => void> {
  const { addEventListener, removeEventListener, on, off, postMessage } = Object(port);
  return { add: addEventListener ?? on, remove: removeEventListener ?? off, post: postMessage };
}

export function isPort(port: unknown): boolean {
  return Object.values(methodsOf(port)).every((method) => typeof method === 'function');
}

/** Starts the port and listens to it. Gives a function that stops listening. */
export function listen<Message>(
  port: FeedPort,
  onMessage: (message: Message) => void,
  onClose: () => void,
): () => void {
  const { add, remove } = methodsOf(port);
  const message = (event: unknown): void => {
    // A port wraps the message in an event; a Node Worker or an Electron UtilityProcess does not, and ends with `exit`.
    const { data = event } = Object(event) as { data?: unknown };
    onMessage(Object(data) as Message);
  };
  const listeners = Object.entries({ message, close: onClose, exit: onClose });
  for (const listener of listeners) add.apply(port, listener);
  port.start?.();
  return () => listeners.forEach((listener) => remove.apply(port, listener));
}
