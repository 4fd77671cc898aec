// Lengths are in em, so the host's font-size scales everything.
const CSS = `
:host {
  --_background: var(--qhttp-background, light-dark(#ffffff, #1c1e23));
  --_text: var(--qhttp-text, light-dark(#1b1f27, #eceef2));
  --_muted: var(--qhttp-muted, light-dark(#5b6472, #a2a9b6));
  --_border: var(--qhttp-border, light-dark(#e1e4ea, #32363f));
  --_track: var(--qhttp-track, light-dark(#e7eaf0, #343943));
  --_accent: var(--qhttp-accent, light-dark(#2563eb, #74a7ff));
  --_success: var(--qhttp-success, light-dark(#15803d, #5fd08a));
  --_paused: var(--qhttp-paused, light-dark(#a15c07, #eab654));
  --_error: var(--qhttp-error, light-dark(#c52a2a, #ff8f8a));
  --_bar-height: var(--qhttp-bar-height, 0.3em);
  --_row-height: calc(4.75em + var(--_bar-height));

  color-scheme: light dark;
  container-type: inline-size;
  position: relative;
  display: flex;
  flex-direction: column;
  box-sizing: border-box;
  /* A size container takes no width from its content, and would collapse in a flex row. */
  inline-size: 100%;
  inline-size: -webkit-fill-available;
  inline-size: stretch;
  overflow: hidden;
  border: 1px solid var(--_border);
  border-radius: var(--qhttp-radius, 0.85em);
  background: var(--_background);
  color: var(--_text);
  font: 0.875rem / 1.4 system-ui, sans-serif;
  font-variant-numeric: tabular-nums;
  text-align: start;
}
:host([hidden]), [hidden], span:empty, [part='error']:empty, [part='technical']:empty { display: none !important; }
* { box-sizing: border-box; }
/* A label left in English keeps its word order on a right-to-left page. */
.headline span, [part='details'] span, button { unicode-bidi: plaintext; }

[data-state] { --_tone: var(--_muted); }
[data-state='running'], [data-state='verifying'] { --_tone: var(--_accent); }
[data-state='paused'], [data-state='retrying'], [data-state='offline'] { --_tone: var(--_paused); }
[data-state='finished'] { --_tone: var(--_success); }
[data-state='failed'] { --_tone: var(--_error); }

[part='header'] { display: grid; gap: 0.55em; flex: none; padding: 1em 1.15em; }
/* Figures and notes wrap, each as a whole. Only a name or an error is cut, and the row has a way to the rest. */
.headline, .title, .notes, [part='details'] { display: flex; flex-wrap: wrap; min-inline-size: 0; overflow-wrap: anywhere; }
[part='name'], [part='error'] { white-space: nowrap; }
[part='error'] { overflow: hidden; text-overflow: ellipsis; }
.headline { align-items: center; gap: 0.2em 0.5em; min-block-size: 1.75em; }
[part='summary'], [part='percent'] { font-size: 1.07em; font-weight: 600; }
[part='percent'] { margin-inline-start: auto; }
[part='failures'] { display: flex; align-items: center; gap: 0.2em; min-block-size: 24px; padding: 0.15em 0.55em; border-radius: 1em; font-size: 0.93em; font-weight: 500; }
[part='failures'], [part='failures']:hover { color: var(--_error); }
[part='failures'] { box-shadow: inset 0 0 0 1px color-mix(in srgb, currentColor 40%, transparent); }
[part='failures'] svg { inline-size: 1em; block-size: 1em; }
[part='failures'][aria-pressed='false'] svg { display: none; }
[part='failures'][aria-pressed='true'] { background: var(--_error); color: var(--_background); }
.remark { display: contents; }
[part='header'][data-state='stale'] [part='state'] { color: var(--_error); font-weight: 600; }
[part='header'] [part='bar'] { block-size: calc(var(--_bar-height) * 1.75); }

[part='bar'] { block-size: var(--_bar-height); overflow: hidden; border-radius: 1em; background: var(--_track); }
[part='bar']:dir(rtl) { scale: -1 1; }
[part='fill'] {
  block-size: 100%;
  border-radius: inherit;
  background: var(--_tone);
  transition: translate 0.15s linear, background-color 0.2s;
}
.sweeping [part='fill'] { inline-size: 35%; margin-inline: auto; animation: sweep 1.5s ease-in-out infinite; }
@keyframes sweep {
  from { translate: -195%; }
  to { translate: 195%; }
}

[part='details'] {
  align-content: start;
  column-gap: 1em;
  min-block-size: 1.4em;
  color: var(--_muted);
  font-size: 0.88em;
}
[part='state'] { color: var(--_tone); font-weight: 500; }
[part='eta'] { margin-inline-start: auto; }

/* The buttons and the question share one cell. */
[part='toolbar'] { display: grid; margin-block-end: -0.2em; }
[part='toolbar'] > * { grid-area: 1 / 1; }
.tools { display: flex; flex-wrap: wrap; gap: 0.4em; }
.covered { visibility: hidden; }
[part~='tool'], [part~='answer'] { min-block-size: 2.2em; padding-inline: 0.7em; border: 1px solid var(--_border); color: var(--_text); font-size: 0.88em; font-weight: 500; }
[part~='tool'][aria-disabled] { background: none; color: var(--_muted); opacity: 0.6; cursor: default; }
[part~='retryNow'] { flex: none; min-block-size: 24px; }
[part='header'][data-state='offline'] [part='state'] { color: var(--_text); font-weight: 600; }
[part~='cancelAll'] { margin-inline-start: auto; }
[part~='discard'], [part~='discard']:hover { border-color: currentColor; color: var(--_error); }
[part='question'] { display: flex; align-items: center; gap: 0.4em; min-inline-size: 0; }
[part='question'] span {
  display: -webkit-box;
  margin-inline-end: auto;
  overflow: hidden;
  font-weight: 500;
  overflow-wrap: anywhere;
  -webkit-box-orient: vertical;
  -webkit-line-clamp: 3;
}
[part~='item'] [part='question'] { position: absolute; inset-block: 0; inset-inline: 4.3em 1.15em; }

[part='list'] {
  flex: 1 1 auto;
  min-block-size: 0;
  max-block-size: var(--qhttp-max-height, 36em);
  overflow: hidden auto;
  border-block-start: 1px solid var(--_border);
  scrollbar-width: thin;
  scrollbar-color: color-mix(in srgb, var(--_muted) 55%, transparent) transparent;
}
/* Or the first drawn row's margin would move this box, and scroll anchoring would chase it to the end of the list. */
[role='list'] { display: flow-root; }
/* Rows keep their height when they finish, so that no button moves from under the pointer. */
[part~='item'] {
  display: flex;
  align-items: center;
  gap: 0.85em;
  min-block-size: var(--_row-height);
  padding-block: 0.35em;
  padding-inline: 1.15em 0.75em;
  contain: content;
}
[part~='item']:not([aria-level='1'][aria-posinset='1']) { box-shadow: inset 0 1px color-mix(in srgb, var(--_border) 65%, transparent); }
[part~='group'] .body { cursor: pointer; user-select: none; }
[part~='group'] [part='name'] { margin-inline-end: 0.5em; font-weight: 600; }
[part~='member'] { padding-inline-start: 2.6em; background: color-mix(in srgb, var(--_muted) 4%, transparent); }
/* A row that is scrolled to must not end up behind the pinned row of its group. */
[part~='member'] { scroll-margin-block-start: calc(var(--_group-height) + 0.25em); }
[part~='member'] button { scroll-margin-block-start: calc(var(--_group-height) + 2em); }
[part~='item'].pinned { position: sticky; inset-block-start: 0; z-index: 1; background: var(--_background); box-shadow: 0 1px var(--_border), 0 2px 6px #0002; overflow-anchor: none; }
.body { display: flex; flex: 1; flex-direction: column; gap: 0.15em; min-inline-size: 0; }
.body [part='bar'] { margin-block: 0.2em; }
.title { align-items: center; align-content: center; column-gap: 0.25em; }
[part='direction'] { display: flex; flex: none; margin-inline-start: -0.2em; color: var(--_muted); font-size: 0.85em; }
[part='name'] { display: flex; flex: 1 1 0; min-inline-size: 35%; font-weight: 500; }
.notes { column-gap: 0.75em; color: var(--_muted); font-size: 0.88em; }
[part='note'] { color: var(--_paused); }
[part='failedCount'] { color: var(--_error); font-weight: 600; }
bdi { display: flex; min-inline-size: 0; }
.stem { overflow: hidden; text-overflow: ellipsis; }
[data-state='cancelled'] [part='name'] { color: var(--_muted); }
[part='error'], [part='technical'] { align-self: start; max-inline-size: 100%; font-size: 0.88em; overflow-wrap: anywhere; }
[part='error'] { color: var(--_tone); }
[part='technical'] { color: var(--_muted); }
/* It grows downwards only, so that the button that opened it stays under the pointer. */
.explained { align-items: start; }
.explained [part='error'] { white-space: normal; }
.explained .body { margin-block: calc(var(--_bar-height) / 2 - 0.057em) 0.3em; }
.explained > :is([part='icon'], [part='actions']) { align-items: center; margin-block-start: calc((4.05em + var(--_bar-height) - var(--_size)) / 2); }

svg {
  inline-size: 1.3em;
  block-size: 1.3em;
  fill: none;
  stroke: currentColor;
  stroke-width: 1.75;
  stroke-linecap: round;
  stroke-linejoin: round;
}
[part='icon'], [part='expand'], [part='actions'] { --_size: 2.3em; }
[part='icon'], [part='expand'], [part~='button'] { display: grid; flex: none; place-items: center; inline-size: var(--_size); block-size: var(--_size); }
[part='icon'], [part='expand'] { background: color-mix(in srgb, var(--_tone) 13%, transparent); color: var(--_tone); }
[part='icon'] { border-radius: 50%; }
[part='expand']:hover { background: color-mix(in srgb, var(--_tone) 24%, transparent); }
[part='expand'] svg { transition: rotate 0.15s; }
[part='expand']:dir(rtl) svg { rotate: 180deg; }
[part='expand'][aria-expanded='true'] svg { rotate: 90deg; }

[part='actions'] { display: flex; flex: none; justify-content: end; gap: 0.1em; }
[part='actions']:not(:has(button:not([hidden]))) { margin-inline-start: -0.45em; }
:where(button) {
  flex: none;
  padding: 0;
  border: 0;
  border-radius: 0.55em;
  background: none;
  color: var(--_muted);
  font: inherit;
  cursor: pointer;
  transition: background-color 0.12s, color 0.12s;
}
:where(button):hover { background: color-mix(in srgb, currentColor 10%, transparent); color: var(--_text); }
:where(button):active { background: color-mix(in srgb, currentColor 18%, transparent); }
[part~='explain'][aria-expanded='true'] { color: var(--_accent); }
[part~='cancel']:hover { color: var(--_error); }
:focus { outline: none; }
:focus-visible { outline: 2px solid var(--_accent); outline-offset: -2px; }

[part='empty'] { margin: auto; padding: 2.2em 1.15em; color: var(--_muted); }
.unseen { position: absolute; inline-size: 1px; block-size: 1px; overflow: hidden; clip-path: inset(50%); white-space: nowrap; }

@container (inline-size < 36em) {
  /* The moving bar says as much, and the figures need the room. */
  [data-state='running'] .body [part='state'] { position: absolute; clip-path: inset(50%); }
  [part='details'] { column-gap: 0.75em; }
}
@container (inline-size < 30em) {
  [part='icon'] { display: none; }
  [part='header'] { padding-inline: 0.9em; }
  [part~='cancelAll'] { margin-inline-start: 0; }
  [part~='item'] [part='question'] { inset-inline: 0.9em; }
  /* The buttons stand beside the name, which leaves the whole width to the bar and the figures. */
  [part~='item'] {
    --_row-height: 6.4em;
    display: grid;
    grid-template: minmax(3.15em, auto) auto auto auto / auto minmax(0, 1fr) auto;
    align-content: start;
    gap: 0 0.25em;
    padding-block: 0.2em 0.5em;
    padding-inline: 0.9em;
  }
  [part~='member'] { padding-inline-start: 1.9em; }
  .body { display: contents; }
  .body > * { grid-column: 1 / -1; }
  .body > .title { grid-area: 1 / 1 / 2 / 3; align-self: center; }
  .body [part='bar'] { margin-block: 0.3em 0.45em; }
  [part~='group'] .title { grid-column-start: 2; }
  .notes { flex-basis: 100%; }
  [part='expand'] { grid-area: 1 / 1; margin-inline-end: 0.35em; }
  [part~='item'] > [part='actions'] { grid-area: 1 / 3; align-self: center; margin-block: 0; margin-inline-end: -0.5em; }
}
@media (pointer: coarse) {
  [part='actions'] { --_size: 3.15em; }
  [part~='tool'], [part~='answer'] { min-block-size: 3em; }
}
@media (prefers-reduced-motion: reduce) {
  * { transition: none !important; }
  .sweeping [part='fill'] {
    inline-size: 100%;
    translate: none !important;
    animation: none;
    background: repeating-linear-gradient(-45deg, var(--_tone) 0 0.35em, transparent 0 0.7em);
  }
}
@media (forced-colors: active) {
  [part='bar'] { outline: 1px solid CanvasText; }
  [part='fill'] { --_tone: Highlight; forced-color-adjust: none; }
  button { border: 1px solid ButtonText; }
}
`;

let sheet: CSSStyleSheet | undefined;

/** A constructed sheet, which a Content-Security-Policy allows where it forbids a `<style>` element. */
export function styleSheet(): CSSStyleSheet {
  if (!sheet) {
    sheet = new CSSStyleSheet();
    sheet.replaceSync(CSS);
  }
  return sheet;
}
