/* global jest, test, beforeAll, afterAll */
/* eslint-disable @typescript-eslint/no-require-imports */
// The package is always required, so its CommonJS builds must share their state. nock 15 and msw need ES modules.
const isCommonJs = (name) => /^(qhttp-ts|nock-14)/.test(name);

require('./mocks.cjs')({ test, beforeAll, afterAll, timers: jest }, (name) =>
  isCommonJs(name) ? require(name) : import(name),
);
