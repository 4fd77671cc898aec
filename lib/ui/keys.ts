import type { List } from './list.js';
import { isGroup } from './outline.js';

const PAGE_ROWS = 10;
const STEPS: Record<string, number | undefined> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: PAGE_ROWS,
  PageUp: -PAGE_ROWS,
  End: Infinity,
  Home: -Infinity,
};

/** Lets the arrow keys move through the rows, and into and out of groups as in a tree. */
export function steerByKeys(list: List, toggle: (name: string) => void): void {
  list.element.addEventListener('keydown', (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
    const [inwards, outwards] = list.element.matches(':dir(rtl)')
      ? ['ArrowLeft', 'ArrowRight']
      : ['ArrowRight', 'ArrowLeft'];
    const isSideways = event.key === inwards || event.key === outwards;
    if (isSideways ? changeLevel(list, event.key === inwards, toggle) : move(list, STEPS[event.key])) {
      event.preventDefault();
    }
  });
}

/** Gives whether the key was used. */
function move(list: List, step: number | undefined): boolean {
  if (step === undefined) return false;
  const { focus } = list;
  // On the list itself, the arrows scroll as usual.
  if (!focus && Number.isFinite(step)) return false;
  list.moveTo(Math.max(0, Math.min(list.outline.ids.length - 1, (focus?.index ?? 0) + step)));
  return true;
}

/** Inwards opens a group, then enters it. Outwards leaves a group for its row, then closes it. */
function changeLevel(list: List, isInwards: boolean, toggle: (name: string) => void): boolean {
  const { focus, outline } = list;
  // In a question, these keys are a try for the other answer, and must not move what lies behind it.
  if (!focus || focus.element.matches('[part~=answer]')) return false;
  const line = outline.lineAt(focus.index);
  const { parent } = outline.placeOf(focus.index);
  if (isGroup(line) && line.isOpen !== isInwards) toggle(line.totals.name);
  else if (isGroup(line) && isInwards) return move(list, 1);
  // Column 0, since the same button in the group's row would pause or cancel all of the group.
  else if (parent >= 0 && !isInwards) list.moveTo(parent, 0);
  else return false;
  return true;
}
