import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { DownloadManager } from '../../lib/transfers/download/index.js';
import { useFixture } from '../download/support/fixture.js';
import { file } from '../download/support/server.js';
import { afterTest } from '../support/cleanup.js';

/** The downloads' fixture, with a `stateFile` in a folder of its own. */
export function useSavedList() {
  const fixture = Object.assign(useFixture(), {
    stateFile: '',
    async open(options = {}) {
      const { directory, stateFile } = fixture;
      const manager = await DownloadManager.open({ directory, stateFile, retry: { maxDelay: 0 }, ...options });
      afterTest(() => manager.destroy());
      return manager;
    },
    /** A server whose files hold their own paths. */
    serveNames: () => fixture.serve((request, response) => file(request.url)(request, response)),
  });
  beforeEach(() => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'qhttp-list-'));
    afterTest(() => fs.rmSync(folder, { recursive: true }));
    fixture.stateFile = path.join(folder, 'list.json');
  });
  return fixture;
}

export const statesOf = (manager) => manager.snapshot().items.map(({ id, state }) => `${id} ${state}`);
export const pathsOf = (server) => server.requests.map(({ url }) => url);
