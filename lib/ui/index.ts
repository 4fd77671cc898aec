import { QHttpProgressElement } from './element.js';

export type {
  ItemState,
  Snapshot,
  SnapshotError,
  SnapshotGroup,
  SnapshotItem,
  SnapshotRetry,
} from '../progress/snapshot.js';
export { type FeedSnapshot, ProgressFeed } from './feed.js';
export type { Label, ProgressLabels } from './labels.js';
export type { FeedPort } from './port.js';
export { QHttpProgressElement };

declare global {
  interface HTMLElementTagNameMap {
    'qhttp-progress': QHttpProgressElement;
  }
}

// Node and workers have no registry, and a page may load this module twice.
if (typeof customElements !== 'undefined' && !customElements.get('qhttp-progress')) {
  customElements.define('qhttp-progress', QHttpProgressElement);
}
