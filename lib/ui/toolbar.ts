import { createButton } from './button.js';
import { create, setAttribute, setHidden, setText } from './dom.js';
import type { FeedSnapshot } from './feed.js';
import { TOOLBAR_ACTIONS } from './port.js';
import { Question } from './question.js';
import { unfinished } from './tally.js';
import type { Wording } from './wording.js';

type Tool = (typeof TOOLBAR_ACTIONS)[number];

/** How many items each action would touch, or `null` if the sharing does not offer it. */
function reachOf({ counts, pausable }: FeedSnapshot): Record<Tool, number | null> {
  const { queued, running, verifying, paused, finished, failed, cancelled } = counts;
  const active = queued + running + verifying;
  // A failed transfer can be retried, and has partial files to give up. A failed request can only be cleared.
  return pausable
    ? {
        pauseAll: active,
        resumeAll: paused,
        retryFailed: failed,
        clearFinished: finished + cancelled,
        cancelAll: unfinished(counts),
      }
    : {
        pauseAll: null,
        resumeAll: null,
        retryFailed: null,
        clearFinished: finished + cancelled + failed,
        cancelAll: active,
      };
}

/** The buttons for the whole list. One with nothing to do is dimmed, so that none moves or loses the focus. */
export class Toolbar {
  readonly #buttons: Map<Tool, HTMLButtonElement>;
  readonly #question: Question;
  readonly element: HTMLElement;

  constructor(act: (action: Tool) => void) {
    this.#buttons = new Map(
      TOOLBAR_ACTIONS.map((action) => {
        const press = (): void => (action === 'cancelAll' ? this.#question.open(button) : act(action));
        const button = createButton(`tool ${action}`, press);
        return [action, button];
      }),
    );
    const tools = create('div', { class: 'tools' }, ...this.#buttons.values());
    this.#question = new Question([tools], () => act('cancelAll'));
    this.element = create('div', { part: 'toolbar' }, tools, this.#question.element);
  }

  show(snapshot: FeedSnapshot, wording: Wording): void {
    const reach = reachOf(snapshot);
    if (!snapshot.controllable || !reach.cancelAll) this.#question.close();
    setHidden(this.element, !snapshot.controllable);
    for (const [action, button] of this.#buttons) {
      setHidden(button, reach[action] === null);
      setText(button, wording.label(action));
      setAttribute(button, 'aria-disabled', reach[action] ? null : 'true');
    }
    this.#question.show(wording.label('confirmCancelAll', { count: reach.cancelAll ?? 0 }), wording);
  }
}
