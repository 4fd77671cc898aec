import type { CookieBox } from '../../engine/layers/layer.js';
import type { Run } from '../run.js';
import type { Item } from './item.js';
import type { ManagerSettings } from './options.js';
import type { Workspace } from './workspace.js';

/** A run, with what all downloads of its list share. */
export interface DownloadRun extends Run<Item, ManagerSettings> {
  /** Share links often admit to a file by a cookie that a redirect sets, and no item must be sent another's. */
  cookies: CookieBox;
  workspace: Workspace;
}
