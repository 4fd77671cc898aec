import { inspect } from 'node:util';
import { assert } from 'chai';
import * as v from 'valibot';
import { z } from 'zod';
import { QHttpError } from '../../lib/index.js';
import { MiB } from '../queue/helpers.js';
import { client, failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { apiOn, scripted } from './support.js';

const resultOf = async (body, headers = {}) =>
  apiOn((await serve(scripted([200, headers, body]))).url).get('a?key=secret');

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  assert.fail('expected a failure');
}

describe('a result', () => {
  it('has standard headers, made once', async () => {
    const result = await resultOf('', { 'X-A': ['1', '2'], 'Set-Cookie': ['a=1', 'b=2'] });
    assert.strictEqual(result.headers, result.headers);
    assert.deepEqual([result.headers.get('x-a'), result.headers.getSetCookie()], ['1, 2', ['a=1', 'b=2']]);
  });

  for (const [name, get] of Object.entries({
    'get()': (url) => apiOn(undefined).get(url),
    'stream()': (url) => apiOn(undefined).stream(url),
    'a queue': (url, http = client()) => http.wait(http.get(url)),
    'an error': async (url) => (await failureOf(apiOn(undefined).get(`${url}&fail`))).response,
  })) {
    it(`prints short and with no secret, from ${name}`, async () => {
      const { url } = await serve((request, response) =>
        response
          .writeHead(request.url.endsWith('fail') ? 400 : 200, { 'set-cookie': 'secret' })
          .end('secret'.repeat(1e5)),
      );
      const result = await get(`${url}/a?key=secret`);
      assert.equal(result.headers.get('set-cookie'), 'secret');
      for (const printed of [JSON.stringify(result), inspect({ result }, { depth: 9, showHidden: true })]) {
        assert.include(printed, `${url}/a`);
        assert.notInclude(printed, 'secret');
        assert.isBelow(printed.length, 600);
      }
    });
  }
});

for (const [library, schema, asyncSchema] of [
  ['zod', z.object({ ids: z.array(z.number().transform(String)) }), z.any().refine(async () => true)],
  [
    'valibot',
    v.object({ ids: v.array(v.pipe(v.number(), v.transform(String))) }),
    v.pipeAsync(
      v.any(),
      v.checkAsync(async () => true),
    ),
  ],
]) {
  describe(`json() with a schema of ${library}`, () => {
    it("gives the schema's output", async () => {
      assert.deepEqual((await resultOf('{"ids":[1],"more":2}')).json(schema), { ids: ['1'] });
    });

    it('throws UnexpectedContent for a mismatch, which says where and prints no value', async () => {
      const result = await resultOf('{"ids":[1,"secret"]}');
      const error = thrownBy(() => result.json(schema));
      assert.instanceOf(error, QHttpError);
      assert.include(error, { code: 'UnexpectedContent', status: 200, response: result, id: result.id });
      assert.lengthOf(error.issues, 1);
      assert.include(error.message, 'at "ids.1"');
      assert.notInclude(inspect(error, { showHidden: true }) + JSON.stringify(error), 'secret');
    });

    it('throws a SyntaxError for what is not JSON', async () => {
      const result = await resultOf('<html>');
      assert.throws(() => result.json(schema), SyntaxError, /is not JSON/);
    });

    it('refuses one that is asynchronous, and what is none', async () => {
      const result = await resultOf('1');
      assert.throws(() => result.json(asyncSchema), TypeError, /asynchronous/);
      for (const other of [null, {}, () => {}]) assert.throws(() => result.json(other), TypeError, /Standard Schema/);
    });
  });
}

describe("the body in an error's response", () => {
  for (const [what, write, length, truncated, options] of [
    ['is whole', (response) => response.end('12'), 2, false],
    ['is just 1 MiB', (response) => response.end(Buffer.alloc(MiB)), MiB, false],
    ['is 2 MB', (response) => response.end(Buffer.alloc(2e6)), MiB, true],
    ['is over maxBufferSize', (response) => response.end('123'), 2, true, { maxBufferSize: 2 }],
    ['stalls', (response) => response.write('12'), 2, true],
    ['breaks off', (response) => response.write('12', () => response.destroy()), 2, true],
  ]) {
    it(`has truncated: ${truncated} if it ${what}`, async () => {
      const server = await serve((_request, response) => write(Object.assign(response, { statusCode: 400 })));
      const { response } = await failureOf(apiOn(server.url).get('a', options));
      assert.deepEqual([response.body.length, response.truncated], [length, truncated]);
      // The start of a number would parse.
      if (truncated) assert.throws(() => response.json(), SyntaxError, /was cut/);
    });
  }
});

describe("an error's cause", () => {
  it('can be assigned, and is still not printed', async () => {
    const beforeSend = () => assert.fail('mine');
    const error = await failureOf(apiOn((await serve(scripted())).url, { beforeSend }).get('a'));
    const other = { token: 'secret' };
    error.cause = other;
    assert.strictEqual(error.cause, other);
    assert.notInclude(inspect(error), 'secret');
  });
});
