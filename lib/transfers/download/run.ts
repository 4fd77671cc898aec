import type { Run } from '../run.js';
import type { Item } from './item.js';
import type { ManagerSettings } from './options.js';
import type { Requester } from './requester.js';
import type { Workspace } from './workspace.js';

/** A run, with what all downloads of its list share. */
export interface DownloadRun extends Run<Item, ManagerSettings> {
  requester: Requester;
  workspace: Workspace;
}
