import { assert } from 'chai';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { ROOT } from '../support/programs.js';

const LIB = join(ROOT, 'lib');
const FILES = readdirSync(LIB, { recursive: true })
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.ts'));

/** Types and lazy imports too: a reader has to follow those as well. */
const importsOf = (file) =>
  Array.from(readFileSync(join(LIB, file), 'utf8').matchAll(/(?:from |import\()'(\.[^']+)\.js'/g), ([, path]) =>
    posix.join(posix.dirname(file), `${path}.ts`),
  );

describe('the source', () => {
  it('has no circle of imports', () => {
    const circles = [];
    const cleared = new Set();
    const visit = (file, path) => {
      if (path.includes(file)) return circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
      if (cleared.has(file)) return;
      for (const next of importsOf(file)) visit(next, [...path, file]);
      cleared.add(file);
    };
    for (const file of FILES) visit(file, []);
    assert.deepEqual(circles, []);
  });

  it('has every file and folder that the page on its architecture names', () => {
    const page = readFileSync(join(ROOT, 'docs/architecture.md'), 'utf8');
    const named = Array.from(page.matchAll(/`(\w[\w-]*\/(?:[\w/-]+(?:\.ts|\/))?)`/g), ([, path]) => path);
    assert.isAbove(named.length, 30);
    assert.deepEqual(
      named.filter((path) => path !== 'lib/' && !existsSync(join(LIB, path))),
      [],
    );
  });
});
