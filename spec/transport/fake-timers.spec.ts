import { assert } from 'chai';
import { node, ROOT } from '../support/programs.js';
import { serve } from '../support/servers.js';

const FAKES = {
  // With `process.nextTick` faked, no socket of Node's works.
  sinon: `
    const clock = (await import('@sinonjs/fake-timers')).default.install({ toNotFake: ['nextTick'] });
    const restore = () => clock.uninstall();`,
  'node:test': `
    const { timers } = (await import('node:test')).mock;
    timers.enable();
    const restore = () => timers.reset();`,
};

const LOAD = `const { QHttp, request } = await import('qhttp-ts');`;

const work = (url) => `
  const fakes = [setImmediate, queueMicrotask];
  const http = new QHttp('${url}', { idleTimeout: 30_000 });
  const pipelined = new QHttp('${url}', { pipelining: 2 });
  const texts = [
    await http.wait(http.get('/first')),
    await http.wait(http.get('/kept')),
    await http.wait(http.put('/streamed', new Blob(['body']).stream())),
    await request('${url}/request'),
    await request('${url}/again'),
    ...(await Promise.all(['/a', '/b', '/c'].map((path) => pipelined.wait(pipelined.get(path))))),
  ].map((result) => result.text());
  const keptFakes = fakes[0] === setImmediate && fakes[1] === queueMicrotask;
  restore();
  const codeOf = (promise) => promise.catch((error) => error.code);
  const codes = [
    await codeOf(http.wait(http.get('/hang', { idleTimeout: 20 }))),
    await codeOf(http.wait(http.get('/hang', { timeout: 20 }))),
  ];
  // Its other connections are open still, and must not keep the process alive.
  console.log(JSON.stringify({ texts, keptFakes, codes }));`;

describe('with a setImmediate that was wrapped before the import, as in Electron', () => {
  it("a `to` stream and `onProgress` find the program's own globals, and can unref an immediate", async () => {
    const server = await serve((_request, response) => response.end(Buffer.alloc(1024 * 1024)));
    const program = `
      const real = setImmediate;
      globalThis.setImmediate = (...args) => real(...args);
      const own = [setImmediate, queueMicrotask];
      const { Writable } = await import('node:stream');
      const { request } = await import('qhttp-ts');
      const found = { write: new Set(), progress: new Set() };
      const look = (set) => set.add(own[0] === setImmediate && own[1] === queueMicrotask && !setImmediate(() => {}).unref().hasRef());
      // The second uses the kept connection.
      for (let round = 0; round < 2; round++) {
        const write = (_chunk, _encoding, done) => (look(found.write), real(done));
        await request('${server.url}', { to: new Writable({ write }), onProgress: () => look(found.progress) });
      }
      console.log(JSON.stringify([[...found.write], [...found.progress]]));`;

    assert.deepEqual(JSON.parse(await node(ROOT, '--input-type=module', '--eval', program)), [[true], [true]]);
  });
});

describe('under fake timers', () => {
  for (const [name, install] of Object.entries(FAKES)) {
    for (const [when, start] of Object.entries({ before: install + LOAD, after: LOAD + install })) {
      it(`from ${name}, installed ${when} the import, calls finish, and timeouts work once they are gone`, async () => {
        const server = await serve(({ url, body }, response) => url === '/hang' || response.end(url + body));
        server.server.keepAliveTimeout = 0;

        const output = await node(ROOT, '--input-type=module', '--eval', start + work(server.url));

        assert.deepEqual(JSON.parse(output), {
          texts: ['/first', '/kept', '/streamedbody', '/request', '/again', '/a', '/b', '/c'],
          keptFakes: true,
          codes: ['Timeout', 'Timeout'],
        });
        assert.lengthOf(new Set(server.requests.slice(0, 8).map(({ socket }) => socket)), 3);
      });
    }
  }
});
