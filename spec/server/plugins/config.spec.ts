import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import fc from 'fast-check';
import { readConfig } from '../../../lib/server/plugins/config.js';
import { folderWith, rejection } from '../support.js';

const CLEAN = `{
  "version": 1,
  "plugins": [{ "name": "café", "path": "lib/app.mjs", "customData": { "Say": "olé" } }],
  "requests": [{ "path": "^/\\\\w+\\\\.\\\\d\\\\b", "plugin": "café", "method": "GET" }]
}`;

describe('a plugin configuration', () => {
  let folder;
  beforeEach(() => (folder = folderWith()));

  function read(content) {
    writeFileSync(join(folder, 'plugins.json'), content);
    return readConfig(join(folder, 'plugins.json'));
  }
  const config = (plugins, requests = []) => JSON.stringify({ version: 1, plugins, requests });
  const plugin = (name, ...dependencies) => ({ name, path: 'a.js', dependencies });

  for (const [how, content] of Object.entries({
    'as plain JSON': CLEAN,
    'with a BOM and CRLF': `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`,
    'with comments and CR': `// C:\\users\r${CLEAN.replaceAll('\n', ' /* note */\r\r')}`,
    'with bare keys and trailing commas': CLEAN.replace(/"(\w+)":/g, '$1:').replaceAll('}]', ',},]'),
    'with single backslashes': CLEAN.replaceAll('\\\\', '\\'),
    'with a Windows path': CLEAN.replace('lib/app', '.\\lib\\app'),
    'in UTF-16LE': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
    'in UTF-16BE': Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16(),
    'with other letter case and stray spaces': CLEAN.replace('"plugins"', '"Plugins "').replace('GET', ' get '),
    'with a decomposed accent': CLEAN.replace('café', 'cafe\u0301'),
    'with a quoted version and unknown keys': CLEAN.replace('1,', '"1", "$schema": "x",'),
  })) {
    it(`reads the same ${how}`, async () => {
      assert.deepEqual(await read(content), {
        version: 1,
        plugins: [{ name: 'café', path: join(folder, 'lib/app.mjs'), dependencies: [], customData: { Say: 'olé' } }],
        requests: [{ pattern: /^\/\w+\.\d\b/, plugin: 'café', method: 'GET' }],
      });
    });
  }

  it('keeps real escapes', async () => {
    const { plugins } = await read(CLEAN.replace('"olé"', String.raw`"\u00e9\x41\n\"\\d\user"`));
    assert.equal(plugins[0].customData.Say, 'éA\n"\\d\\user');
  });

  for (const [content, message] of [
    ['', 'line 1: invalid end of input'],
    [CLEAN.replace('}],', '}]'), 'line 4: invalid character'],
    [Buffer.from(CLEAN, 'latin1'), 'this is not UTF-8 text; save the file as UTF-8'],
    [Buffer.from(CLEAN.replaceAll('é', 'e'), 'utf16le'), 'this is not UTF-8 text'],
    ['[]', 'the configuration must be an object'],
    [CLEAN.replace('1,', '2,'), 'version must be 0 or 1; got 2'],
    [CLEAN.replace('requests', 'request'), 'requests must be a list'],
    [CLEAN.replace('^', '('), 'requests[0].path: Invalid regular expression'],
    [CLEAN.replace('GET', 'FETCH'), 'requests[0].method must be one HTTP method'],
    [CLEAN.replace('lib/app', 'lib\\new'), 'plugins[0].path must be written with /'],
    [config([plugin(' ')]), 'plugins[0].name must be a string that is not empty'],
    [config([{ name: 'a', path: '' }]), 'plugins[0].path must be a string that is not empty'],
    [config([plugin('a'), plugin('a')]), "plugins[1].name must be unique, but is a duplicate; got 'a'"],
    [config([plugin('a', 'b')]), "plugins[0].dependencies must be the name of a listed plugin; got 'b'"],
    [config([], [{ path: '', plugin: 'a' }]), 'requests[0].plugin must be the name of a listed plugin'],
    [
      config([plugin('a', 'b'), plugin('b', 'c'), plugin('c', 'b')]),
      'plugins[1].dependencies form a cycle: b -> c -> b',
    ],
  ]) {
    it(`says: ${message}`, async () => assert.include((await rejection(read(content))).message, message));
  }

  it('may have 1 MiB and no more', async () => {
    assert.equal((await read(config([]).padEnd(1024 * 1024))).version, 1);
    assert.include((await rejection(read(config([]).padEnd(1024 * 1024 + 1)))).message, 'at most 1048576 bytes');
  });

  it('orders a chain of dependencies too long for the call stack', async () => {
    const chain = Array.from({ length: 15_000 }, (_, n) => (n ? plugin(`${n}`, `${n - 1}`) : plugin('0')));
    const { plugins } = await read(config(chain.toReversed()));
    assert.isTrue(plugins.every(({ name }, index) => name === `${index}`));
  });

  it('refuses huge runs of brackets and backslashes with a line number', async () => {
    for (const content of ['['.repeat(500_000), `"${'\\'.repeat(500_001)}`, `"${'\\u1'.repeat(200_000)}`]) {
      assert.match((await rejection(read(content))).message, /^line 1: /);
    }
  });

  it('gives a configuration or names the place, whatever is done to it', async () => {
    const insert = fc.oneof(
      fc.constantFrom('null', '[]', '{}', '0', '""', '\\', ',', '\0'),
      fc.string({ maxLength: 2 }),
    );
    const tokens = CLEAN.split(/("[^"]*"|\s+)/);
    const edit = fc.tuple(fc.nat(tokens.length - 1), insert);
    const property = fc.asyncProperty(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) =>
      read(edits.reduce((list, [at, text]) => list.with(at, text), tokens).join('')).then(
        ({ version }) => void assert.oneOf(version, [0, 1]),
        ({ message }) => void assert.match(message, /^(line \d+:|the configuration|version|plugins|requests)/),
      ),
    );
    await fc.assert(property, { seed: 7, numRuns: 400 });
  });
});
