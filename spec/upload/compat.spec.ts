import fs from 'node:fs';
import { assert } from 'chai';
import { fileWith, manager } from './fixture.js';

const SAMPLE = fs.readFileSync(new URL('../compat/upload-list-v1.jsonl', import.meta.url), 'utf8');

const progressIn = (text) =>
  text
    .trim()
    .split('\n')
    .flatMap((line) => JSON.parse(line).item?.progress ?? []);

describe('a saved list of uploads, version 1', () => {
  it('opens whole', async () => {
    const stateFile = fileWith(SAMPLE, 'list');
    const uploads = await manager({ stateFile });
    const states = uploads.snapshot().items.map(({ state }) => state);
    assert.deepEqual(states, ['finished', 'failed', 'paused', 'paused']);
    assert.equal((await uploads.wait(1)).response.status, 201);
    await uploads.destroy();
    // Opening writes the list anew, from what was understood of it.
    assert.deepEqual(progressIn(fs.readFileSync(stateFile, 'utf8')), progressIn(SAMPLE));
    assert.lengthOf(progressIn(SAMPLE)[3].etags, 1);
  });
});
