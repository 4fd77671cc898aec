// No markup is ever parsed here. That keeps a server's words text, and satisfies Trusted Types.

const SVG = 'http://www.w3.org/2000/svg';

/** Strokes on a 20 × 20 grid. */
const ICONS = {
  queued: 'M10 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14M10 6.5V10l2.4 1.6',
  running: 'M7 4v12M4 13l3 3 3-3M13 16V4M10 7l3-3 3 3',
  paused: 'M7.25 5v10M12.75 5v10',
  verifying: 'M9 3.75a5.25 5.25 0 1 0 0 10.5 5.25 5.25 0 0 0 0-10.5M13 13l3.5 3.5',
  finished: 'M4.5 10.5l3.75 3.75L15.5 6',
  failed: 'M10 4.5v7M10 15.25v.25',
  cancelled: 'M10 3.5a6.5 6.5 0 1 0 0 13 6.5 6.5 0 0 0 0-13M5.5 14.5l9-9',
  pause: 'M7.25 5v10M12.75 5v10',
  resume: 'M6.5 4.5v11l9-5.5z',
  retry: 'M15.6 12.2A6 6 0 1 1 14.4 5.9L16 7.5M16 3.5v4h-4',
  cancel: 'M5.5 5.5l9 9M14.5 5.5l-9 9',
  moveToFront: 'M5.5 9.5L10 5l4.5 4.5M5.5 15L10 10.5l4.5 4.5',
  explain: 'M10 3a7 7 0 1 0 0 14 7 7 0 0 0 0-14M10 9.5v4M10 6.5v.25',
  expand: 'M8 5l5 5-5 5',
  download: 'M10 4v12M5.5 11.5L10 16l4.5-4.5',
  upload: 'M10 16V4M5.5 8.5L10 4l4.5 4.5',
};

export type IconName = keyof typeof ICONS;

export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string>,
  ...children: Node[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// These two write only what differs: a needless write costs a layout, drops a selection and wakes screen readers.

export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

export function setAttribute(element: Element, name: string, value: string | null): void {
  if (value === null) element.removeAttribute(name);
  else if (element.getAttribute(name) !== value) element.setAttribute(name, value);
}

export function setHidden(element: HTMLElement, hidden: boolean): void {
  element.toggleAttribute('hidden', hidden);
}

export function focusWithin(element: Element): boolean {
  return element.contains((element.getRootNode() as ShadowRoot).activeElement ?? null);
}

/** A decorative picture. */
export class Icon {
  readonly element = document.createElementNS(SVG, 'svg');
  readonly #path = this.element.appendChild(document.createElementNS(SVG, 'path'));

  constructor() {
    this.element.setAttribute('viewBox', '0 0 20 20');
    this.element.setAttribute('aria-hidden', 'true');
  }

  show(name: IconName): void {
    setAttribute(this.#path, 'd', ICONS[name]);
  }
}
