import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { file, reply, sha256 } from '../../download/support/server.js';
import { failureOf } from '../../support/client.js';
import { useSavedList } from '../support.js';

/** A version is an object of contents by path. Each file's URL is `/files/` and its checksum. */
export const manifestOf = (version, extras = {}) =>
  Object.entries(version).map(([path, content]) => ({
    path,
    size: Buffer.byteLength(content),
    checksum: sha256(content),
    url: `files/${sha256(content)}`,
    ...extras[path],
  }));

/** All that is below `directory`, but for the staging folder. An empty folder is a path that ends in a slash. */
export function treeOf(directory, prefix = '') {
  const entries = fs.readdirSync(path.join(directory, prefix), { withFileTypes: true });
  if (entries.length === 0 && prefix) return { [prefix]: '' };
  const parts = entries.map((entry) => {
    const name = prefix + entry.name;
    if (entry.isDirectory()) return name.startsWith('.qhttp-sync-') ? {} : treeOf(directory, `${name}/`);
    return { [name]: entry.isFile() ? fs.readFileSync(path.join(directory, name), 'latin1') : 'a link' };
  });
  return Object.assign({}, ...parts);
}

export const listsOf = ({ fetch, reuse, remove }) => ({ fetch, reuse, remove });

/** A staged manager's fixture, and a server that has every version that `sync` was given. */
export function useSync() {
  const contents = new Map();
  const fixture = Object.assign(useSavedList(), {
    server: null,
    manager: null,
    tree: () => treeOf(fixture.directory),

    put(name, content) {
      fs.mkdirSync(path.dirname(fixture.path(name)), { recursive: true });
      fixture.write(name, content);
    },

    publish(version, extras) {
      for (const content of Object.values(version)) contents.set(`/files/${sha256(content)}`, content);
      return manifestOf(version, extras);
    },

    /** The contents that were asked for since the last call. */
    fetched: () => fixture.server.requests.splice(0).map(({ url }) => contents.get(url) ?? url),

    async restart(options = {}) {
      await fixture.manager?.destroy();
      return (fixture.manager = await fixture.open({ staged: true, ...options }));
    },

    sync: (version, { extras, ...options } = {}) =>
      fixture.manager.sync(fixture.publish(version, extras), { baseUrl: fixture.server.origin, ...options }),

    async stage(version, options) {
      const plan = await fixture.sync(version, options);
      await fixture.manager.wait();
      return listsOf(plan);
    },

    async update(version, options) {
      const plan = await fixture.stage(version, options);
      await fixture.manager.commit();
      return plan;
    },

    /** Checks that `action` rejects, and leaves the folder as it was. Gives the error. */
    async refuses(action, pattern) {
      const before = fixture.tree();
      const error = await failureOf(action());
      assert.match(error.message, pattern);
      assert.deepEqual(fixture.tree(), before);
      return error;
    },

    /** The names of the files that are opened for reading from now on. */
    watchReads() {
      const names = [];
      const note = (open, name, ...rest) => {
        if (name.startsWith(fixture.directory) && !fs.statSync(name, { throwIfNoEntry: false })?.isDirectory()) {
          names.push(path.basename(name));
        }
        return open(name, ...rest);
      };
      fixture.intercept(fs, 'open', note);
      fixture.intercept(fs.promises, 'open', note);
      return names;
    },
  });
  beforeEach(async () => {
    // Most of these specs' time would go to waiting for the disk.
    const handle = await fs.promises.open(process.execPath);
    await handle.close();
    for (const name of ['sync', 'datasync']) fixture.intercept(Object.getPrototypeOf(handle), name, async () => {});
    fixture.server = await fixture.serve((request, response) =>
      (contents.has(request.url) ? file(contents.get(request.url)) : reply(404))(request, response),
    );
    fixture.manager = null;
    await fixture.restart();
  });
  return fixture;
}

/** The codes of the process warnings that `action` causes. */
export async function warningsOf(fixture, action) {
  const codes = [];
  fixture.intercept(process, 'emitWarning', (_emit, _message, { code }) => codes.push(code));
  await action();
  return codes;
}
