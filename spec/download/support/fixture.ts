import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { getSystemErrorMap } from 'node:util';
import { assert } from 'chai';
import { DownloadManager, download } from '../../../lib/transfers/download/index.js';
import { TestClock } from '../../progress/test-clock.js';
import { afterTest } from '../../support/cleanup.js';
import { failureOf } from '../../support/client.js';
import { file, startServer } from './server.js';

const CHILD = fileURLToPath(new URL('child.mjs', import.meta.url));

/** Gives each test an empty folder, and the means to download into it. */
export function useFixture() {
  const defaults = () => ({ directory: fixture.directory, retry: { maxDelay: 0 } });
  const fixture = {
    directory: '',
    path: (name) => path.join(fixture.directory, name),
    read: (name) => fs.readFileSync(fixture.path(name)),
    text: (name) => fixture.read(name).toString(),
    write: (name, content) => fs.writeFileSync(fixture.path(name), content),
    list: () => fs.readdirSync(fixture.directory).sort(),
    download: (source, options = {}) => download(source, { ...defaults(), ...options }),

    manager(options = {}) {
      const manager = new DownloadManager({ ...defaults(), ...options });
      afterTest(() => manager.destroy());
      return manager;
    },

    serve: startServer,

    /** Leaves the first `count` bytes of `content` as partial files, and gives the server, with its log emptied. */
    async leavePartial(content, count, { serving = {}, path = '/file.bin', ...options } = {}) {
      const server = await fixture.serve(file(content, { ...serving, cutAfter: count }));
      await failureOf(fixture.download(server.url(path), { ...options, retry: 0 }));
      server.answer(file(content, serving));
      server.requests.length = 0;
      return server;
    },

    /** Runs `download()` of the built package in a process of its own. */
    spawn(source, options = {}, { shell = '', asNobody = false } = {}) {
      const task = JSON.stringify({ source, options: { directory: fixture.directory, ...options }, asNobody });
      const command = [process.execPath, CHILD, task];
      const [program, ...args] = shell ? ['/bin/sh', '-c', `${shell}; exec "$@"`, 'sh', ...command] : command;
      const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] });
      let output = '';
      child.stdout.on('data', (chunk) => (output += chunk));
      const outcome = once(child, 'close').then(() => (output ? JSON.parse(output) : null));
      const kill = () => (child.kill('SIGKILL'), outcome);
      afterTest(kill);
      return { pid: child.pid, outcome, kill };
    },

    /** Makes `object[name]` go through `wrapper(original, ...args)`, for faults that no real disk gives on demand. */
    intercept(object, name, wrapper) {
      const original = object[name];
      const install = (value) => ((object[name] = value), syncBuiltinESMExports());
      install(function (...args) {
        return wrapper(original.bind(this), ...args);
      });
      afterTest(() => install(original));
    },

    /** Puts the rate limit, the retries, the timeout and the snapshots on a clock that moves only when it is told to. */
    useClock() {
      return new TestClock();
    },

    /** Checks that the folder holds these files and nothing else. */
    assertHolds(files) {
      assert.deepEqual(fixture.list(), Object.keys(files).sort());
      for (const [name, content] of Object.entries(files)) {
        assert(fixture.read(name).equals(Buffer.from(content)), `${name} has other bytes`);
      }
    },
  };

  beforeEach(() => {
    fixture.directory = fs.mkdtempSync(path.join(os.tmpdir(), 'qhttp-download-'));
    afterTest(() => fs.rmSync(fixture.directory, { recursive: true }));
  });
  return fixture;
}

/** For conditions that no signal announces, such as the content of a file. */
export async function until(condition) {
  for (const deadline = Date.now() + 25_000; !condition(); await sleep(5)) {
    assert(Date.now() < deadline, `never true: ${condition}`);
  }
}

export function untilDone(manager, id, done) {
  return until(() => itemOf(manager, id).done >= done);
}

export function itemOf(manager, id) {
  return manager.snapshot().items.find((item) => item.id === id);
}

export function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}

export function systemError(code, syscall) {
  const [errno] = [...getSystemErrorMap()].find(([, [name]]) => name === code);
  return Object.assign(new Error(code), { code, syscall, errno });
}

export async function fileHandlePrototype() {
  const handle = await fs.promises.open(CHILD);
  await handle.close();
  return Object.getPrototypeOf(handle);
}
