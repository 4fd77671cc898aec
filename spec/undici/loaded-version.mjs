// A root hook for mocha: fails the run unless the one undici that it loaded is the version under test.
import { createRequire } from 'node:module';
import { assert } from 'chai';

const require = createRequire(import.meta.url);
const CLIENT_FILE = /(?<=[\\/]undici[\\/])lib[\\/]dispatcher[\\/]client\.js$/;

export const mochaHooks = {
  afterAll() {
    const clients = Object.keys(require.cache).filter((file) => CLIENT_FILE.test(file));
    const versions = clients.map((file) => require(file.replace(CLIENT_FILE, 'package.json')).version);
    assert.deepEqual(versions, [process.env.UNDICI_UNDER_TEST], 'the versions of undici that were loaded');
  },
};
