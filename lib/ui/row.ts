import { createButton, IconButton } from './button.js';
import { create, Icon, setAttribute, setHidden, setText } from './dom.js';
import { Meter } from './meter.js';
import { isGroup, type Line } from './outline.js';
import { Question } from './question.js';
import { type Action, contentOfGroup, contentOfItem, type RowContent, type RowContext } from './row-content.js';
import { hasEnded } from './tally.js';
import { Title } from './title.js';

/** What a row stands for, and whether it is an item of the group above it or the next item to start. */
interface Subject {
  line: Line;
  context: RowContext;
  isMember: boolean;
  isNext: boolean;
}

/** An item or a group in the list. It has the same height in every state, unless its text needs more lines. */
export class Row {
  readonly element: HTMLElement;
  readonly #icon = new Icon();
  /** A group's row has this button in place of the icon. */
  readonly #expander: HTMLElement | undefined;
  readonly #title = new Title();
  readonly #state = create('span', { part: 'state' });
  readonly #error = create('div', { part: 'error', dir: 'auto' });
  readonly #technical = create('div', { part: 'technical', dir: 'auto' });
  readonly meter = new Meter(this.#state);
  readonly #extra = new IconButton<Action | 'explain'>((action) => this.#press(action));
  readonly #toggle = new IconButton<Action>((action) => this.#press(action));
  readonly #cancel = new IconButton<Action>((action) => this.#press(action));
  readonly #covered: HTMLElement[];
  readonly #act: (action: Action) => void;
  /** Made when it is first needed, which for most rows is never. */
  #question: Question | undefined;
  #isExplained = false;
  #shown: [Subject, RowContent] | undefined;

  /** `expand` opens or closes a group, and is given for a group's row only. */
  constructor(act: (action: Action) => void, expand?: () => void) {
    this.#act = act;
    const { bar, details } = this.meter;
    const body = create('div', { class: 'body' }, this.#title.element, bar, details, this.#error, this.#technical);
    const actions = create('div', { part: 'actions' }, this.#extra.element, this.#toggle.element, this.#cancel.element);
    this.#covered = [body, actions];
    this.element = create('div', { role: 'listitem', tabindex: '-1' }, body, actions);
    if (!expand) {
      this.element.prepend(create('div', { part: 'icon' }, this.#icon.element));
      return;
    }
    const press = (): void => {
      // Not every click moves the focus, which may be on an item that is about to be hidden.
      expander.focus({ preventScroll: true });
      expand();
    };
    const expander = (this.#expander = createButton('expand', press, this.#icon.element));
    this.element.prepend(expander);
    this.#covered.push(expander);
    // To a pointer, the name and the figures are part of the button.
    body.addEventListener('click', ({ detail }) => detail <= 1 && press());
  }

  /** The place in a column that can take the focus. That of column 0 also stands in for a button that is not shown. */
  stopAt(column: number): HTMLElement {
    if (this.#question?.isOpen) return this.#question.keep;
    const stops = this.#stops;
    return stops[column].hidden ? stops[0] : stops[column];
  }

  /** The column of an element in this row. The answers to the question are in that of Cancel. */
  columnOf(element: Element): number {
    if (element === this.element) return 0;
    const column = this.#stops.indexOf(element as HTMLElement);
    return column < 0 ? this.#stops.length - 1 : column;
  }

  get #stops(): HTMLElement[] {
    return [this.#expander ?? this.element, this.#extra.element, this.#toggle.element, this.#cancel.element];
  }

  show(subject: Subject): void {
    const { line, context, isMember, isNext } = subject;
    const old = this.#shown?.[0];
    if (old?.line === line && old.context === context && old.isMember === isMember && old.isNext === isNext) return;
    this.#shown = [subject, isGroup(line) ? contentOfGroup(line, context) : contentOfItem(line, context, isNext)];
    this.#draw(...this.#shown);
  }

  #draw({ line, context: { wording }, isMember }: Subject, content: RowContent): void {
    const { name, state, isStale, error } = content;
    this.#isExplained &&= Boolean(error);
    const parts = [
      'item',
      state,
      content.direction,
      isGroup(line) && 'group',
      isMember && 'member',
      isStale && 'stale',
    ];
    setAttribute(this.element, 'part', parts.filter(Boolean).join(' '));
    setAttribute(this.element, 'data-state', isStale ? 'stale' : content.isRetrying ? 'retrying' : state);
    this.element.classList.toggle('explained', this.#isExplained);
    this.#icon.show(content.icon);
    this.#title.show(content, wording);
    setText(this.#state, content.status);
    setText(this.#error, error?.reason ?? '');
    setText(this.#technical, error && this.#isExplained ? error.technical : '');
    setHidden(this.meter.bar, hasEnded(state) || Boolean(error));
    this.meter.show(content.reading, wording);

    if (this.#expander && isGroup(line)) {
      setAttribute(this.#expander, 'aria-label', wording.label('expand', { name }));
      setAttribute(this.#expander, 'aria-expanded', String(line.isOpen));
      const description = [content.status, content.count, content.failures].filter(Boolean).join('. ');
      setAttribute(this.#expander, 'aria-description', description);
    }
    const labelOf = (action: Action | 'explain'): string => wording.label(action, { name });
    if (!content.isCancellable) this.#question?.close();
    this.#question?.show(content.question, wording);
    this.#extra.show(error ? 'explain' : content.extra, labelOf);
    setAttribute(this.#extra.element, 'aria-expanded', error ? String(this.#isExplained) : null);
    this.#toggle.show(content.toggle, labelOf);
    setAttribute(this.#toggle.element, 'aria-description', content.note || null);
    this.#cancel.show(content.isCancellable ? 'cancel' : undefined, labelOf);
  }

  #press(action: Action | 'explain'): void {
    if (!this.#shown) return;
    if (action === 'explain') {
      this.#isExplained = !this.#isExplained;
      this.#draw(...this.#shown);
    } else if (action === 'cancel' && this.#shown[1].hasWorkToLose) {
      if (!this.#question) {
        this.#question = new Question(this.#covered, () => this.#act('cancel'));
        this.element.append(this.#question.element);
      }
      this.#draw(...this.#shown);
      this.#question.open(this.#cancel.element);
    } else {
      this.#act(action);
    }
  }
}
