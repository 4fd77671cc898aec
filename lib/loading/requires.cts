/* eslint-disable @typescript-eslint/no-require-imports */
// CommonJS, because a literal `require` is the one lazy form that bundlers follow and that Node forgets if it fails.
const requires: Record<string, () => unknown> = {
  'content-disposition': () => require('content-disposition'),
  'form-data-encoder': () => require('form-data-encoder'),
  'sanitize-filename': () => require('sanitize-filename'),
  socks: () => require('socks'),
  'tough-cookie': () => require('tough-cookie'),
};

export = requires;
