/* global jest, test, expect, beforeEach, afterEach */
/* eslint-disable @typescript-eslint/no-require-imports */
const qhttp = require('qhttp-ts');
const { QHttpServer } = require('qhttp-ts/server');
const { ProgressFeed } = require('qhttp-ts/ui');

require('./cases.cjs')({ test, expect, beforeEach, afterEach, timers: jest }, qhttp);

test('the other entries load', async () => {
  expect(typeof ProgressFeed).toBe('function');
  const server = new QHttpServer();
  server.route('/', () => 'hello');
  const port = await server.listen('127.0.0.1', 0);
  expect((await qhttp.request(`http://127.0.0.1:${port}/`)).text()).toBe('hello');
  await server.close();
});
