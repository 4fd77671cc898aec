import { assert } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CALL_KEYS } from '../../lib/client/options.js';
import { CLIENT_KEYS } from '../../lib/engine/options.js';
import { QHttp } from '../../lib/index.js';
import { ROOT } from '../support/programs.js';

const SECTIONS = readFileSync(join(ROOT, 'docs/api.md'), 'utf8').replaceAll('\r', '').split(/^#+ /m);
const section = (title) => SECTIONS.find((text) => text.startsWith(`${title}\n`));
const missingFrom = (title, names) => names.filter((name) => !section(title).includes(`\`${name}\``));

describe('the API reference', () => {
  it('names every option of a queue, a client and a request', () => {
    assert.deepEqual(missingFrom('Options', CLIENT_KEYS), []);
    assert.deepEqual(missingFrom('Options of one request', CALL_KEYS), []);
  });

  it('gives every error code with its number', () => {
    const rows = section('Error codes').matchAll(/^\| (\d+) +\| `(\w+)`/gm);
    assert.deepEqual(Object.fromEntries(Array.from(rows, ([, number, code]) => [code, Number(number)])), QHttp.Error);
  });
});
