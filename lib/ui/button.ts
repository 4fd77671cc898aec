import { create, Icon, type IconName, setAttribute, setHidden } from './dom.js';

/**
 * A button that takes a double click, or a key that is held, for one press. By the second press it may stand for the
 * opposite action, or another button may have come under the pointer.
 */
export function createButton(part: string, onPress: () => void, ...children: Node[]): HTMLButtonElement {
  const button = create('button', { type: 'button', part }, ...children);
  button.addEventListener('click', ({ detail }) => detail <= 1 && button.ariaDisabled !== 'true' && onPress());
  button.addEventListener('keydown', (event) => event.repeat && event.key === 'Enter' && event.preventDefault());
  return button;
}

/** One place in a row, whose action follows the row's state. It stays one button, and so keeps the focus. */
export class IconButton<Action extends IconName> {
  readonly #icon = new Icon();
  readonly element: HTMLButtonElement;
  #action: Action | undefined;

  constructor(act: (action: Action) => void) {
    this.element = createButton('button', () => this.#action && act(this.#action), this.#icon.element);
  }

  show(action: Action | undefined, labelOf: (action: Action) => string): void {
    this.#action = action;
    setHidden(this.element, !action);
    if (!action) return;
    const label = labelOf(action);
    this.#icon.show(action);
    setAttribute(this.element, 'part', `button ${action}`);
    setAttribute(this.element, 'aria-label', label);
    setAttribute(this.element, 'title', label);
  }
}
