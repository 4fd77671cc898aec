import { createButton } from './button.js';
import { create, focusWithin, setAttribute, setHidden, setText } from './dom.js';
import type { Wording } from './wording.js';

/** Asks before something is thrown away. It covers the buttons that led to it, so nothing moves. */
export class Question {
  readonly #text = create('span', { dir: 'auto' });
  /** The harmless answer, which gets the focus. */
  readonly keep = createButton('answer keep', () => this.close());
  readonly #discard: HTMLButtonElement;
  readonly element: HTMLElement;
  readonly #covered: HTMLElement[];
  #opener: HTMLElement | undefined;

  constructor(covered: HTMLElement[], onDiscard: () => void) {
    this.#covered = covered;
    this.#discard = createButton('answer discard', () => {
      this.close();
      onDiscard();
    });
    // Keep comes last, under the pointer that pressed Cancel, so that a second click throws nothing away.
    const attributes = { part: 'question', role: 'alertdialog', hidden: '' };
    this.element = create('div', attributes, this.#text, this.#discard, this.keep);
    this.element.addEventListener('keydown', (event) => {
      if (event.key !== 'Escape') return;
      // Or a dialog around the element would close too.
      event.preventDefault();
      event.stopPropagation();
      this.close();
    });
  }

  get isOpen(): boolean {
    return this.#opener !== undefined;
  }

  /** `opener` gets the focus back. */
  open(opener: HTMLElement): void {
    this.#set(opener);
    this.keep.focus({ preventScroll: true });
  }

  close(): void {
    const opener = this.#opener;
    if (!opener) return;
    const hadFocus = focusWithin(this.element);
    this.#set(undefined);
    if (hadFocus) opener.focus({ preventScroll: true });
  }

  show(text: string, wording: Wording): void {
    setText(this.#text, text);
    setAttribute(this.element, 'aria-label', text);
    setText(this.keep, wording.label('keep'));
    setText(this.#discard, wording.label('discard'));
  }

  #set(opener: HTMLElement | undefined): void {
    this.#opener = opener;
    setHidden(this.element, !opener);
    for (const element of this.#covered) element.classList.toggle('covered', this.isOpen);
  }
}
