// A server that lies and a user who meddles, both by a seed. UPLOAD_SEEDS=500 runs more of them.
import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import fc from 'fast-check';
import { folder, manager, waitForEveryAnswer } from './fixture.js';
import { lyingServer } from './lying-server.js';

const SEEDS = Number(process.env.UPLOAD_SEEDS ?? 6);
const STEPS = 30;
const WAYS = { put: {}, form: { field: 'f' }, tus: { protocol: 'tus', chunkSize: 8 }, s3: {} };

const isThere = ({ takes, versions }) => takes.findLast(({ isDropped }) => !isDropped)?.bytes === versions.at(-1);

class World {
  faults = [];
  trace = [];
  stepsLeft = STEPS;
  life = 0;
  isOffline = false;
  /** Set from a quit or a kill until the next manager is open. */
  restart = null;
  #numbers;
  #at = 0;

  constructor(seed) {
    this.#numbers = fc.sample(fc.noBias(fc.nat(9999)), { seed, numRuns: 1009 });
    this.folder = folder();
    this.stateFile = path.join(this.folder, 'list');
    this.files = Object.keys(WAYS)
      .flatMap((way) => [0, 1].map((index) => ({ way, name: way + index, versions: [], takes: [], begun: [] })))
      .map((file) => this.change(file));
  }

  oneOf(values) {
    return values[this.#numbers[this.#at++ % this.#numbers.length] % values.length];
  }

  // ---- What the server asks and tells

  pick(lies) {
    return this.stepsLeft > 0 && this.oneOf([true, false, false]) ? this.oneOf(lies) : null;
  }

  /** S3's parts carry no header, and do no harm if they come late. */
  isAlive(life = this.life) {
    return Number(life) === this.life;
  }

  moment() {
    if (this.oneOf([true, false, false, false])) this.step();
  }

  lostAnswer(name) {
    const file = this.files.find((each) => each.name === name);
    if (file?.way === 'put' && !file.isReported) file.mayRepeat = true;
  }

  began(upload) {
    const file = this.files.find(({ name }) => name === upload.name);
    const isKept = ({ isDropped, size }) => !isDropped && size === upload.size;
    if (!file.wasCancelled && file.begun.some(isKept)) this.faults.push(`${file.name} lost the bytes that had arrived`);
    file.begun.push(upload);
  }

  took(upload) {
    const file = this.files.find(({ name }) => name === upload.name);
    this.trace.push(`took ${upload.bytes}`);
    if (!file.versions.includes(upload.bytes)) this.faults.push(`${file.name} arrived as ${upload.bytes}`);
    if (file.takes.some(({ bytes, isDropped }) => bytes === upload.bytes && !isDropped)) {
      if (!file.mayRepeat && !file.wasCancelled) this.faults.push(`${upload.bytes} arrived twice`);
      file.mayRepeat = false;
    }
    file.takes.push(upload);
    file.isReported = false;
  }

  // ---- The user

  /** Each version has another size, which tells them apart however coarse the clock of the disk is. */
  change(file) {
    file.versions.push(`${file.name} in version ${'I'.repeat(file.versions.length + 1)}`);
    fs.writeFileSync(path.join(this.folder, file.name), file.versions.at(-1));
    return file;
  }

  add(file) {
    const { way, name } = file;
    const target = way === 's3' ? this.server.s3(this.origin, name, this.life) : `${this.origin}/${way}/${name}`;
    // With a header, a second `add` replaces the item; without, it leaves the item running.
    const headers = name.endsWith('0') ? { 'X-Key': 'k' } : undefined;
    file.id = this.uploads.add(path.join(this.folder, name), target, { key: name, headers, ...WAYS[way] });
  }

  /** To resume an item that has failed as one that may have arrived is to consent to a second copy. */
  resume(file) {
    const { state } = this.uploads.snapshot().items.find(({ id }) => id === file.id);
    if (state === 'failed' && (file.way === 'form' || file.way === 's3')) file.mayRepeat = true;
    this.uploads.resume(file.id);
  }

  async open() {
    const lookup = (_host, { all }, give) => {
      if (this.isOffline) give(Object.assign(new Error('offline'), { code: 'ENOTFOUND' }));
      else give(null, all ? [{ address: '127.0.0.1', family: 4 }] : '127.0.0.1', 4);
    };
    const { life, stateFile } = this;
    const uploads = await manager({ stateFile, lookup, concurrency: 3, headers: { 'X-Life': `${life}` } });
    uploads.on('started', () => this.moment());
    uploads.on('finished', (id, error) => {
      if (!this.isAlive(life)) return;
      const file = this.files.find((each) => each.id === id);
      this.trace.push(`${file.name}: ${error?.message ?? 'done'}`);
      if (!error) Object.assign(file, { isReported: true, mayRepeat: false });
      if (!error && !isThere(file)) this.faults.push(`${file.name} is reported done, and is not there`);
      this.moment();
    });
    this.uploads = uploads;
    for (const file of this.files) this.add(file);
    this.restart = null;
  }

  /** What is in the saved list at this instant is all that the next manager gets, and the server hears no more. */
  kill() {
    const copy = path.join(this.folder, `list-${++this.life}`);
    fs.copyFileSync(this.stateFile, copy);
    this.stateFile = copy;
    for (const { name } of this.files) this.lostAnswer(name);
    this.quit();
  }

  quit() {
    this.restart = this.uploads.destroy().then(() => this.open());
  }

  outage() {
    this.isOffline = true;
    for (const socket of this.server.sockets.splice(0)) socket.destroy();
    for (const { name } of this.files) this.lostAnswer(name);
  }

  step() {
    if (this.restart || this.stepsLeft === 0) return;
    this.stepsLeft--;
    const { uploads } = this;
    const file = this.oneOf(this.files);
    const actions = {
      pause: () => uploads.pause(file.id),
      resume: () => this.resume(file),
      pauseAndResume: () => (uploads.pauseAll(), uploads.resumeAll()),
      cancel: () => (file.wasCancelled ||= uploads.cancel(file.id)),
      add: () => this.add(file),
      addAll: () => this.files.forEach((each) => this.add(each)),
      change: () => this.add(this.change(file)),
      quit: () => this.quit(),
      kill: () => this.kill(),
      outage: () => this.outage(),
    };
    const action = this.oneOf(Object.keys(actions));
    this.trace.push(`${action} ${file.name}`);
    actions[action]();
  }

  /** Resolves once nothing is queued or running. An outage lasts until all that is left waits for its end. */
  async settle() {
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, 1));
      if (this.restart) await this.restart;
      const { counts } = this.uploads.snapshot();
      if (counts.running > 0) continue;
      this.isOffline = false;
      this.uploads.retryNow?.();
      if (counts.queued === 0) return;
    }
  }
}

describe('uploads to a server that lies, by a user who meddles', () => {
  for (let seed = 1; seed <= SEEDS; seed++) {
    it(`are right, whole and single in the end (seed ${seed})`, async () => {
      waitForEveryAnswer();
      const world = new World(seed);
      world.server = await lyingServer(world);
      world.origin = `http://storage.test:${world.server.port}`;
      await world.open();
      while (world.stepsLeft > 0) {
        await world.settle();
        world.step();
      }

      // The server is honest from here on. One round may still end in a failure that asks for consent.
      for (let round = 0; round < 3; round++) {
        await world.settle();
        for (const file of world.files) world.add(file);
        await world.settle();
        for (const file of world.files) world.resume(file);
      }
      await world.settle();
      const story = `\n${world.trace.join('\n')}\n`;
      assert.deepEqual(world.faults, [], story);
      assert.equal(world.uploads.snapshot().counts.finished, world.files.length, story);
      assert.isTrue(world.files.every(isThere), story);
    });
  }
});
