import { assert } from 'chai';
import fc from 'fast-check';
import { PathIndex } from '../../../lib/server/routing/path-index.js';
import { compilePattern } from '../../../lib/server/routing/pattern.js';
import { pathOf } from '../../../lib/server/target.js';

const letters = { pattern: /(?:a|1|-)a?|\/{2}/, convert: (text) => text };
const AS_REGEXP = new Map([
  ['int', ['[+-]?\\d+', Number]],
  ['uint', ['\\+?\\d+', Number]],
  ['bigint', ['[+-]?\\d+', BigInt]],
  ['double', ['[+-]?(?:\\d+(?:\\.\\d*)?|\\.\\d+)', Number]],
  ['string', ['[^/]+', String]],
  ['path', ['.*', String]],
  [letters, ['(?:a|1|-)a?|\\/{2}', String]],
]);

const text = (maxLength) => fc.string({ unit: fc.constantFrom(...'/a11.-+'), maxLength });
const template = fc.tuple(text(2), fc.array(fc.tuple(fc.constantFrom(...AS_REGEXP.keys()), text(1)), { maxLength: 3 }));
const compile = ([lead, parts]) =>
  compilePattern(
    lead + parts.map(([, literal]) => `<arg>${literal}`).join(''),
    parts.map(([type]) => type),
  );

/** The same pattern as a backtracking RegExp: slow, but plainly right. */
function reference([lead, parts], path) {
  const escape = (literal) => literal.replace(/[.+]/g, '\\$&');
  const source = parts.map(([type, literal]) => `(${AS_REGEXP.get(type)[0]})${escape(literal)}`).join('');
  const groups = new RegExp(`^${escape(lead)}${source}$`).exec(path)?.slice(1);
  return groups?.map((group, index) => AS_REGEXP.get(parts[index][0])[1](group));
}

describe('route patterns', () => {
  const read = (type, path) => compilePattern('', [type]).match(path)?.[0];

  for (const [type, cases] of Object.entries({
    int: { '-2147483648': -(2 ** 31), '-2147483649': undefined, '-0': 0, '1.0': undefined, '٣': undefined },
    uint: { '+4294967295': 2 ** 32 - 1, '4294967296': undefined, '-0': undefined },
    bigint: { '-9223372036854775808': -(2n ** 63n), '-9223372036854775809': undefined, '+01': 1n },
    double: { '-1.': -1, '+.5': 0.5, '.': undefined, Infinity: undefined, ['9'.repeat(309)]: undefined },
    string: { 'a\nb': 'a\nb', '': undefined },
    path: { 'a/\n': 'a/\n', '': '' },
  })) {
    it(`reads ${type} up to its edges`, () => {
      for (const [path, value] of Object.entries(cases)) assert.deepEqual(read(type, path), value, path);
    });
  }

  it("keeps a converter's flags, groups and anchors to itself", () => {
    const twice = { pattern: /^(a|b)\1$/gi, convert: (found) => (found === 'bb' ? undefined : found.length) };
    const pattern = compilePattern('/x/<arg>/<arg>', [twice, 'int']);
    assert.deepEqual(pattern.match('/x/AA/3'), [2, 3]);
    for (const path of ['/X/aa/3', '/x/ab/3', '/x/bb/3']) assert.isUndefined(pattern.match(path));
  });

  it('splits a path as a greedy RegExp would', () => {
    let matches = 0;
    const property = fc.property(template, fc.array(text(8), { minLength: 30, maxLength: 30 }), (shape, tails) => {
      const pattern = compile(shape);
      for (const path of tails.map((tail) => shape[0] + tail)) {
        const expected = reference(shape, path);
        if (expected) matches++;
        assert.deepEqual(pattern.match(path)?.map(String), expected?.map(String), path);
      }
    });
    fc.assert(property, { seed: 7, numRuns: 2000 });
    assert.isAbove(matches, 2000);
  });

  it('loses no rule, and no order, to the index', () => {
    const rules = fc.array(fc.tuple(template, fc.boolean()), { minLength: 20, maxLength: 30 });
    const property = fc.property(rules, fc.array(text(5), { minLength: 20, maxLength: 20 }), (shapes, paths) => {
      const index = new PathIndex();
      const all = shapes.map(([shape, stays], order) => ({ order, stays, pattern: compile(shape) }));
      for (const rule of all) index.add(rule.pattern.outline, rule);
      for (const rule of all) if (!rule.stays) index.remove(rule.pattern.outline, rule);
      for (const path of paths) {
        const matching = (list) => list.filter(({ pattern }) => pattern.match(path)).map(({ order }) => order);
        assert.deepEqual(matching(index.candidates(path)), matching(all.filter(({ stays }) => stays)));
      }
    });
    fc.assert(property, { seed: 7, numRuns: 300 });
  });

  for (const shape of ['/r#/<arg>', '/user/<arg>/r#', '/<arg>/r#', '/r#-<arg>']) {
    it(`narrows 1,000 rules like ${shape} down to one`, () => {
      const index = new PathIndex();
      for (let order = 0; order < 1000; order++) {
        index.add(compilePattern(shape.replace('#', `${order}`), ['int']).outline, { order });
      }
      assert.deepEqual(index.candidates(shape.replace('#', '999').replace('<arg>', '5')), [{ order: 999 }]);
    });
  }

  // At this length, anything worse than linear would not finish.
  for (const [type, separator, unit] of [
    ['string', '-', '-'],
    ['path', '/', '/'],
    ['int', '', '1'],
    ['double', '', '1'],
    ['bigint', '1', '1'],
  ]) {
    it(`gives up on a huge ambiguous path of ${type} arguments`, () => {
      const pattern = compilePattern(`${Array(4).fill('<arg>').join(separator)}!`, Array(4).fill(type));
      assert.isUndefined(pattern.match(unit.repeat(500_000)));
    });
  }

  it('decodes any target or refuses it', () => {
    const unit = fc.constantFrom('%', '%00', '%2F', '%C3', '%A9', '/', '?', '#', 'é', 'http://', 'a', '\0', '\ud800');
    const property = fc.property(fc.string({ unit }), (target) => {
      let path;
      try {
        path = pathOf(target);
      } catch (error) {
        return assert.match(error.message, /broken escape, invalid UTF-8 or a NUL/);
      }
      assert.notInclude(path, '\0');
    });
    fc.assert(property, { seed: 7, numRuns: 2000 });
    assert.lengthOf(pathOf('a'.repeat(500_000) + '%41'.repeat(500_000)), 1_000_000);
  });
});
