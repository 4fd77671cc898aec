import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { assert } from 'chai';
import { DownloadManager } from '../../lib/transfers/download/index.js';
import { itemOf, systemError, untilDone } from '../download/support/fixture.js';
import { bytes, file, reply, sha256 } from '../download/support/server.js';
import { failureOf } from '../support/client.js';
import { pathsOf, statesOf, useSavedList } from './support.js';

const NOWHERE = 'http://127.0.0.1:1/';
const SAMPLE = fs.readFileSync(new URL('../compat/download-list-v1.jsonl', import.meta.url), 'utf8');
const SAMPLE_STATES = ['1 finished', '2 failed', '3 paused', '4 paused', '5 cancelled'];

describe('a stateFile', () => {
  const fixture = useSavedList();
  const saved = () => fs.readFileSync(fixture.stateFile, 'utf8');

  it('brings back ids, options and states, and what ran or waited goes on', async () => {
    const content = bytes(1000);
    const server = await fixture.serve(file('a'), reply(404), file(content, { stallAfter: 400 }), file(content));
    const first = await fixture.open({ concurrency: 1 });
    for (const name of 'abcd') first.add(server.url(`/${name}`), { key: name, label: `é\n${name}` });
    first.add(server.url('/e'), { paused: true, to: 'x/e', priority: -2, size: 1000, mode: 0o600 });
    first.cancel(first.add(server.url('/f')));
    const result = await first.wait(1);
    await untilDone(first, 3, 400);
    await first.destroy();

    const second = await fixture.open({ concurrency: 1 });
    assert.deepEqual(statesOf(second), ['1 finished', '2 failed', '3 queued', '4 queued', '5 paused', '6 cancelled']);
    assert.deepEqual(await second.wait(1), result);
    assert.include(await failureOf(second.wait(2)), { code: 'HttpStatus', status: 404, id: 2 });
    assert.include(itemOf(second, 3), { done: 400, total: 1000, key: 'c', label: 'é\nc' });
    assert.include(itemOf(second, 5), { file: fixture.path('x/e'), priority: -2, total: 1000 });
    second.resumeAll();
    assert.lengthOf((await failureOf(second.wait())).errors, 1);
    assert.deepEqual(pathsOf(server), ['/a', '/b', '/c', '/c', '/d', '/e']);
    assert.equal(server.ranges()[3], 'bytes=400-');
  });

  it('never gives an id twice', async () => {
    const first = await fixture.open();
    first.cancel(first.add(NOWHERE));
    first.clearFinished();
    await first.destroy();
    await (await fixture.open()).destroy();
    const manager = await fixture.open();
    assert.equal(manager.add(NOWHERE, { paused: true }), 2);
    assert.deepEqual(statesOf(manager), ['2 paused']);
  });

  it('holds no secret, and keeps an item that had one paused until add supplies it', async () => {
    const server = await fixture.serveNames();
    const addAll = (manager) => [
      manager.add(server.url('/a'), { key: 'a', headers: { authorization: 'hidden' } }),
      manager.add(server.url('/b').replace('//', '//hidden:hidden@'), { key: 'b' }),
      manager.add(() => server.url('/c'), { key: 'c' }),
    ];
    const first = await fixture.open({ headers: { 'x-key': 'hidden' } });
    addAll(first);
    await first.destroy();
    assert.notInclude(saved(), 'hidden');
    if (process.platform !== 'win32') assert.equal(fs.statSync(fixture.stateFile).mode & 0o777, 0o600);

    await (await fixture.open()).destroy();
    const manager = await fixture.open();
    manager.resumeAll();
    assert.isFalse(manager.resume(1));
    assert.deepEqual(statesOf(manager), ['1 paused', '2 paused', '3 paused']);
    assert.deepEqual(addAll(manager), [1, 2, 3]);
    await manager.wait();
    fixture.assertHolds({ a: '/a', b: '/b', c: '/c' });
  });

  it('is for one manager at a time, under any name, and is free again after asyncDispose', async () => {
    const first = await fixture.open();
    // Windows makes symbolic links a privilege, but ignores letter case.
    const otherName = process.platform === 'win32' ? fixture.stateFile.toUpperCase() : fixture.path('link');
    if (process.platform !== 'win32') fs.symlinkSync(fixture.stateFile, otherName);
    for (const stateFile of [fixture.stateFile, otherName]) {
      const error = await failureOf(fixture.open({ stateFile }));
      assert.equal(error.code, 'DeviceError');
      assert.match(error.message, /another manager of this process has it open/);
    }
    await first[Symbol.asyncDispose]();
    assert.deepEqual(fs.readdirSync(path.dirname(fixture.stateFile)), ['list.json']);
    await fixture.open();
  });

  it('refuses misuse', async () => {
    assert.throws(() => new DownloadManager({ stateFile: fixture.stateFile }), TypeError, /DownloadManager\.open/);
    assert.match((await failureOf(DownloadManager.open({ staged: true }))).message, /staged needs a stateFile/);
    assert.match((await failureOf(fixture.open({ stateFile: fixture.directory }))).message, /not a plain file/);
    const manager = await fixture.open({ stateFile: fixture.path('list') });
    assert.throws(() => manager.add(NOWHERE, { to: 'list' }), TypeError, /must not be the stateFile/);
  });

  it('takes a line for a change, however long the list, and is written anew past 4 lines an item and 1,000', async () => {
    const lines = () => saved().split('\n').length - 2;
    for (const [written, kept] of [
      [1004, 1004],
      [1005, 2],
    ]) {
      fs.rmSync(fixture.stateFile, { force: true });
      const manager = await fixture.open();
      manager.add(NOWHERE, { paused: true });
      for (let priority = 2; priority < written; priority++) manager.setPriority(1, priority);
      assert.equal(lines(), written);
      await manager.destroy();
      assert.equal(lines(), kept);
    }
  });

  it('is written anew when long lines have made it twice its size and 1 MiB more', async () => {
    const manager = await fixture.open();
    for (const signature of 'abc') {
      for (let key = 1; key <= 100; key++) {
        manager.add(`${NOWHERE}?${signature.repeat(19_000)}`, { key: String(key), paused: true });
      }
    }
    await manager.destroy();
    assert.isBelow(saved().length, 2_100_000);
    assert.lengthOf(statesOf(await fixture.open()), 100);
    assert.lengthOf(saved().match(/\?ccc/g), 100);
  });

  it('is read in chunks, wherever they cut a line, a character or a line end', async () => {
    const first = await fixture.open();
    for (let count = 0; count < 300; count++) first.add(NOWHERE, { label: '😀é'.repeat(count), paused: true });
    first.add(NOWHERE, { label: 'x'.repeat(300_000), paused: true });
    first.setPriority(1, 1);
    await first.destroy();
    const text = saved();
    for (const form of [text, text.replaceAll('\n', '\r\n'), text + '\0'.repeat(300_000)]) {
      fs.writeFileSync(fixture.stateFile, form);
      const manager = await fixture.open();
      assert.deepEqual(manager.snapshot(), first.snapshot());
      await manager.destroy();
    }
    fs.writeFileSync(fixture.stateFile, text.replaceAll('\n', '\r\n').replace('xxx', 'xyx'));
    assert.include((await failureOf(fixture.open())).message, 'line 303:');
  });

  it('loses no change that is made while it is written anew', async () => {
    const first = await fixture.open();
    for (let count = 0; count < 1200; count++) first.add(NOWHERE, { paused: true });
    for (let count = 0; count < 6000; count++) first.setPriority(1, count);
    const { ino } = fs.statSync(fixture.stateFile);
    for (let step = 0; fs.statSync(fixture.stateFile).ino === ino; step++) {
      first.setPriority(((step * 7) % 1200) + 1, step);
      await new Promise(setImmediate);
    }
    const copy = fixture.path('copy');
    fs.copyFileSync(fixture.stateFile, copy);
    assert.deepEqual((await fixture.open({ stateFile: copy })).snapshot(), first.snapshot());
  });

  it('warns when the disk is full, goes on, and catches up', async () => {
    const first = await fixture.open();
    let isFull = true;
    fixture.intercept(fs, 'writeSync', (write, fd, buffer, offset, length, position) => {
      if (!isFull || position === undefined) return write(fd, buffer, offset, length, position);
      write(fd, buffer, offset, 10, position);
      throw systemError('ENOSPC', 'write');
    });
    const warnings = [];
    fixture.intercept(process, 'emitWarning', (_emit, message) => warnings.push(message));
    for (let count = 0; count < 2; count++) first.add(NOWHERE, { paused: true });
    isFull = false;
    await first.destroy();
    assert.match(warnings.join(), /^Cannot save [^,]*list.json: no space[^,]*, and is saved once that works again$/);
    assert.deepEqual(statesOf(await fixture.open()), ['1 paused', '2 paused']);
  });

  const SOUND = {
    'as version 1 wrote it': SAMPLE,
    'with a BOM, CRLF and blank lines': `\ufeff${SAMPLE.replaceAll('\n', '\r\n\r\n')}`,
    'with spaces after its commas': SAMPLE.replaceAll(',"', ', "'),
    'with a last write cut short': `${SAMPLE}{"item":{"id":7,"sta`,
    'with zeros where a power cut lost the last writes': `${SAMPLE}${'\0'.repeat(99)}"seal":1}\n`,
  };
  for (const [name, text] of Object.entries(SOUND)) {
    it(`opens ${name}`, async () => {
      fs.writeFileSync(fixture.stateFile, text);
      const manager = await fixture.open();
      assert.deepEqual(statesOf(manager), SAMPLE_STATES);
      assert.include(itemOf(manager, 3), { key: 'maps/town', label: 'Old town', priority: 10, total: 5 });
      assert.equal(itemOf(manager, 3).file, fixture.path('maps/town.map'));
      assert.equal(manager.add(NOWHERE, { paused: true }), 7);
    });
  }

  const DAMAGED = {
    'another kind of file': '{"name":"app"}',
    'a changed digit': SAMPLE.replace('"priority":10', '"priority":70'),
    'a changed last line': `${SAMPLE.slice(0, -4)}x}\n`,
    'a lost half': SAMPLE.slice(0, SAMPLE.length / 2),
    'a lost line': SAMPLE.split('\n').toSpliced(2, 1).join('\n'),
    'nothing but zeros': '\0'.repeat(100),
  };
  for (const [name, text] of Object.entries(DAMAGED)) {
    it(`sets aside and reports ${name}`, async () => {
      fs.writeFileSync(fixture.stateFile, text);
      fs.writeFileSync(`${fixture.stateFile}.damaged`, 'earlier');
      const error = await failureOf(fixture.open());
      assert.equal(error.code, 'DecodingError');
      assert.include(error.message, 'list.json.damaged-2; open again');
      assert.isEmpty(statesOf(await fixture.open()));
      assert.equal(fs.readFileSync(`${fixture.stateFile}.damaged-2`, 'utf8'), text);
      assert.equal(fs.readFileSync(`${fixture.stateFile}.damaged`, 'utf8'), 'earlier');
    });
  }

  it('leaves a list of a later version, or of uploads, where it is', async () => {
    for (const [from, to, message] of [
      ['"version":1', '"version":3', /has version 3/],
      ['"download"', '"upload"', /a list of uploads/],
    ]) {
      fs.writeFileSync(fixture.stateFile, SAMPLE.replace(from, to));
      assert.match((await failureOf(fixture.open())).message, message);
      assert.equal(saved(), SAMPLE.replace(from, to));
    }
  });

  it('starts nothing before the caller of open has had its turn', async () => {
    const server = await fixture.serveNames();
    const first = await fixture.open();
    first.add(server.url('/a'), { checksum: sha256('/a') });
    await first.destroy();
    assert.deepEqual(await once(await fixture.open(), 'started'), [1]);
  });
});
