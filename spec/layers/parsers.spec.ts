import { assert } from 'chai';
import fc from 'fast-check';
import { parseChallenges } from '../../lib/engine/layers/challenges.js';
import { proxyFromAnswer } from '../../lib/engine/layers/proxy-choice.js';
import { isExempt } from '../../lib/message/no-proxy.js';

const runs = { seed: 1, numRuns: 1000 };

/** Text made of a format's own pieces and any others. */
const soup = (...pieces) =>
  fc
    .array(
      fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...pieces) }, fc.string({ unit: 'binary', maxLength: 3 })),
      { maxLength: 25 },
    )
    .map((parts) => parts.join(''));

/** At this length a parser that is worse than linear runs into the test's timeout. */
const long = (...units) => units.map((unit) => unit.repeat(500_000 / unit.length));

describe('the challenge parser', () => {
  const read = (...values) => parseChallenges(values).map(({ scheme, params }) => [scheme, Object.fromEntries(params)]);

  it('tells challenges from parameters, tokens and quoted commas', () => {
    assert.deepEqual(
      read('Negotiate YWI=, DIGEST Realm = "a, Basic \\"b\\"", nonce=n,, NTLM', 'Basic realm=x, realm=y'),
      [
        ['negotiate', {}],
        ['digest', { realm: 'a, Basic "b"', nonce: 'n' }],
        ['ntlm', {}],
        ['basic', { realm: 'x' }],
      ],
    );
  });

  it('reads back any challenges that are written by the rules', () => {
    const token = fc.stringMatching(/^[a-z][a-z\d-]{0,7}$/);
    const challenges = fc.array(fc.tuple(token, fc.dictionary(token, fc.string(), { noNullPrototype: true })));
    const write = ([scheme, params]) =>
      `${scheme} ${Object.entries(params).map(([name, value]) => `${name}="${value.replace(/["\\]/g, '\\$&')}"`)}`;
    fc.assert(
      fc.property(challenges, (list) => assert.deepEqual(read(list.map(write).join(', ')), list)),
      { ...runs, numRuns: 200 },
    );
  });

  it('gives a list for any text, in linear time', () => {
    const check = (text) => assert.isTrue(parseChallenges([text]).every(({ scheme }) => scheme !== ''));
    fc.assert(fc.property(soup('Digest', 'realm', '=', '"', '\\', ',', ' ', '\t'), check), runs);
    long('"', '\\', '=', ' ', ',', 'a', 'a=', 'a,', 'a ="', '"\\').forEach(check);
  });
});

describe('NO_PROXY', () => {
  for (const [list, exempt, proxied] of [
    [' * ', ['a.test', '10.0.0.1'], []],
    ['a.test,*', ['a.test'], ['b.test']],
    ['A.Test', ['a.test', 'a.test.', 'x.y.a.test'], ['ba.test', 'a.test.evil']],
    ['.a.test. , b.test\tc.test,,', ['a.test', 'x.a.test', 'b.test', 'c.test'], ['test']],
    ['*.a.test,*b.test', ['a.test', 'x.a.test'], ['xa.test', 'b.test', 'xb.test']],
    ['a.test:80,b.test:81,*.c.test:80', ['a.test', 'x.a.test', 'x.c.test'], ['b.test']],
    ['10.0.0.1:80,10.0.0.2:81,[::1]:80,[::2]:81,::3:80', ['10.0.0.1', '::1', '::3:80'], ['10.0.0.2', '::2', '::3']],
    ['10.0.0.1,0.2,localhost', ['10.0.0.1', 'localhost'], ['10.0.0.10', '10.0.0.2', '127.0.0.1']],
    ['192.168.4.9/22,10.0.0.0/33', ['192.168.4.0', '192.168.7.255'], ['192.168.8.0', '10.0.0.0']],
    ['0:0::1,[fd00::]/8', ['::1', 'fdff::2'], ['fe00::1', '0.0.0.1']],
    ['', [], ['localhost', '127.0.0.1']],
  ]) {
    it(`reads ${JSON.stringify(list)} for port 80`, () => {
      assert.deepEqual(
        [...exempt, ...proxied].filter((host) => isExempt({ hostname: host, port: 80 }, list)),
        exempt,
      );
    });
  }

  it('gives an answer for any text, in linear time, and no entry spoils another', () => {
    const hosts = ['a.test', '10.0.0.1', '::1'];
    const check = (list) =>
      hosts.forEach((host) => assert.isTrue(isExempt({ hostname: host, port: 80 }, `${list},${host}`)));
    fc.assert(
      fc.property(soup('a', '10.0.0.1', '::', '1', '.', '/', '999', '[', ']', ',', ' ', '*', '%'), check),
      runs,
    );
    long('.', ' ', ',', ':', '1', 'a.', '[1/', 'a,').forEach(check);
  });
});

describe("a proxy function's answer", () => {
  it('gives a proxy, none or a TypeError for any text, in linear time', () => {
    const check = (answer) => {
      let proxy;
      try {
        proxy = proxyFromAnswer(answer);
      } catch (error) {
        assert.instanceOf(error, TypeError);
        return assert.match(error.message, /proxy's URL|PAC answer|not a host name/);
      }
      if (proxy) assert.isTrue(URL.canParse(proxy.origin.text) && proxy.origin.port > 0);
    };
    const pieces = [
      'PROXY ',
      'HTTPS ',
      'SOCKS5 ',
      'SOCKS ',
      'DIRECT',
      'http://',
      'host',
      ':',
      '80',
      ';',
      ' ',
      '[::1]',
      '@',
      '%',
    ];
    fc.assert(fc.property(soup(...pieces), check), runs);
    long(' ', ';', 'a', ':', '@', '%41', 'a:', 'PROXY ;', 'PROXY [;', 'a://')
      .flatMap((text) => [text, `PROXY ${text}`])
      .forEach(check);
  });
});
