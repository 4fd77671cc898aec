/// <reference lib="dom" preserve="true" />
import { Announcer } from './announcer.js';
import { create, focusWithin, setHidden, setText } from './dom.js';
import { NOTHING_YET, type ProgressFeed } from './feed.js';
import { Header } from './header.js';
import { steerByKeys } from './keys.js';
import { completeLabels, ENGLISH, type ProgressLabels } from './labels.js';
import { Layout, type LineId, type View } from './layout.js';
import { List } from './list.js';
import { Outline } from './outline.js';
import type { Action, RowContext } from './row-content.js';
import { styleSheet } from './styles.js';
import { Wording } from './wording.js';

// The class has to exist where there is no DOM too, or the module could not be imported there.
const Base: typeof HTMLElement = globalThis.HTMLElement ?? class {};

const ALL_CLOSED: View = { isFiltered: false, toggled: new Set() };
const GROUP_ACTIONS = { pause: 'pauseAll', resume: 'resumeAll', retry: 'retryFailed', cancel: 'cancelAll' } as const;

/** `<qhttp-progress>`: an overall bar and a row for each item or group of a `ProgressFeed`. */
export class QHttpProgressElement extends Base {
  /** @internal */
  static readonly observedAttributes = ['lang'];

  readonly #requestFrame = (): void => {
    if (this.isConnected) this.#frame ??= requestAnimationFrame(() => this.#render());
  };
  readonly #toggle = (name: string): void => {
    const toggled = new Set((this.#filtered ?? this.#whole).toggled);
    if (!toggled.delete(name)) toggled.add(name);
    if (this.#filtered) this.#filtered = { isFiltered: true, toggled };
    else this.#whole = { isFiltered: false, toggled };
    // At once, so that a key that follows finds the rows.
    this.#render();
  };
  readonly #header = new Header(
    (action) => this.#feed?.[action](),
    () => {
      this.#filtered = this.#filtered ? undefined : { isFiltered: true, toggled: new Set() };
      this.#list.scrollToTop();
      this.#requestFrame();
    },
  );
  readonly #list = new List(new Outline(NOTHING_YET, new Layout(NOTHING_YET, ALL_CLOSED)), {
    act: (action, id) => this.#act(action, id),
    toggle: this.#toggle,
    requestFrame: this.#requestFrame,
  });
  readonly #empty = create('div', { part: 'empty', tabindex: '-1', hidden: '' });
  readonly #announcer = new Announcer();
  #feed: ProgressFeed | null = null;
  #labels = ENGLISH;
  /** The language of `#context`; unset when its wording has to be made again. */
  #language: string | undefined;
  #context: RowContext | undefined;
  #whole = ALL_CLOSED;
  /** Set while only the failed rows are shown. The groups of `#whole` are then left as they were. */
  #filtered: View | undefined;
  #frame: number | undefined;
  #detach: (() => void) | undefined;

  constructor() {
    super();
    const root = this.attachShadow({ mode: 'open' });
    root.adoptedStyleSheets = [styleSheet()];
    root.append(this.#header.element, this.#list.element, this.#empty, this.#announcer.element);
    steerByKeys(this.#list, this.#toggle);

    // What a page set before this module loaded would otherwise hide the accessors.
    for (const key of ['feed', 'labels']) {
      if (!Object.hasOwn(this, key)) continue;
      const value: unknown = Reflect.get(this, key);
      Reflect.deleteProperty(this, key);
      Reflect.set(this, key, value);
    }
  }

  /** What to show. The element listens to it only while it is in a document. */
  get feed(): ProgressFeed | null {
    return this.#feed;
  }

  set feed(feed: ProgressFeed | null | undefined) {
    if (feed != null && (typeof feed.subscribe !== 'function' || typeof feed.getSnapshot !== 'function')) {
      throw new TypeError('feed must be a ProgressFeed or null: element.feed = new ProgressFeed(port)');
    }
    if (feed === this.#feed) return;
    this.#feed = feed ?? null;
    this.#whole = ALL_CLOSED;
    this.#filtered = undefined;
    if (this.isConnected) this.connectedCallback();
  }

  /** The element's words. Set any of them; the rest are English. Figures follow the nearest `lang` attribute. */
  get labels(): Readonly<ProgressLabels> {
    return this.#labels;
  }

  set labels(labels: Partial<ProgressLabels> | null | undefined) {
    this.#labels = completeLabels(labels);
    this.#language = undefined;
    this.#requestFrame();
  }

  /** @internal */
  connectedCallback(): void {
    this.disconnectedCallback();
    const unsubscribe = this.#feed?.subscribe(this.#requestFrame);
    const listening = new AbortController();
    // Which rows are in view also changes when the page around a tall list moves.
    for (const type of ['scroll', 'resize']) {
      addEventListener(type, this.#requestFrame, { capture: true, passive: true, signal: listening.signal });
    }
    this.#detach = () => {
      unsubscribe?.();
      listening.abort();
    };
    this.#requestFrame();
  }

  /** @internal */
  disconnectedCallback(): void {
    this.#detach?.();
    this.#announcer.reset();
    if (this.#frame !== undefined) cancelAnimationFrame(this.#frame);
    this.#detach = this.#frame = undefined;
  }

  /** @internal */
  attributeChangedCallback(): void {
    this.#requestFrame();
  }

  #act(action: Action, id: LineId): void {
    if (typeof id === 'number') this.#feed?.[action === 'retry' ? 'resume' : action](id);
    else if (action !== 'moveToFront') this.#feed?.[GROUP_ACTIONS[action]](id);
  }

  #render(): void {
    if (this.#frame !== undefined) cancelAnimationFrame(this.#frame);
    this.#frame = undefined;
    const snapshot = this.#feed?.getSnapshot() ?? NOTHING_YET;
    const isFirst = !this.#context;
    const context = this.#contextFor(snapshot);
    if (isFirst) {
      // In a frame of its own: together with the first rows it would make a long task on a slow machine.
      context.wording.prepare();
      return this.#requestFrame();
    }
    const { wording } = context;
    const isEmpty = snapshot.items.length === 0;
    const focused = this.shadowRoot?.activeElement;
    if (snapshot.counts.failed === 0) this.#filtered = undefined;
    const view = this.#filtered ?? this.#whole;
    // The list before the header: it measures too, which is cheap only before anything has been written.
    this.#header.measure();
    this.#list.show(this.#list.outline.update(snapshot, view), context);
    this.#header.show(snapshot, view.isFiltered, wording);
    this.#announcer.show(snapshot, wording);
    setHidden(this.#empty, !isEmpty);
    const hasEnded = !snapshot.connected && snapshot !== NOTHING_YET;
    setText(this.#empty, isEmpty ? wording.label(hasEnded ? 'disconnected' : 'empty') : '');
    // What had the focus may be gone, and the keyboard would then start again from the top of the page.
    if (focused && (isEmpty || !focusWithin(this.#list.element)) && !focused.checkVisibility()) {
      (isEmpty ? this.#empty : this.#header.element).focus({ preventScroll: true });
    }
  }

  /** The same object while nothing in it changes, which lets unchanged rows skip their work. */
  #contextFor({ connected, controllable, pausable }: Omit<RowContext, 'wording'>): RowContext {
    const language = languageOf(this);
    const old = language === this.#language ? this.#context : undefined;
    if (old?.connected === connected && old.controllable === controllable && old.pausable === pausable) return old;
    this.#language = language;
    const wording = old?.wording ?? new Wording(this.#labels, language);
    return (this.#context = { wording, connected, controllable, pausable });
  }
}

function languageOf(element: Element): string {
  const root = element.getRootNode();
  return element.closest('[lang]')?.getAttribute('lang') ?? (root instanceof ShadowRoot ? languageOf(root.host) : '');
}
