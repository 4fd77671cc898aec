/* eslint-disable @typescript-eslint/no-require-imports */
// CommonJS, because a literal `require` is the one lazy form that bundlers follow and that Node forgets if it fails.
const requires: Record<string, () => unknown> = {
  'content-disposition': () => require('content-disposition'),
  'csv-parse/sync': () => require('csv-parse/sync'),
  'eventsource-parser': () => require('eventsource-parser'),
  'form-data-encoder': () => require('form-data-encoder'),
  'ipaddr.js': () => require('ipaddr.js'),
  'lru-cache': () => require('lru-cache'),
  'sanitize-filename': () => require('sanitize-filename'),
  socks: () => require('socks'),
  'tough-cookie': () => require('tough-cookie'),
  // `#undici/` is undici's lib/ folder, but for a bundler it is dist/utils/undici.cjs: see `imports` in package.json.
  undici: () => {
    // undici requires its parser at the first connection, whose socket may have taken the last file descriptor.
    require('#undici/llhttp/llhttp-wasm.js');
    require('#undici/llhttp/llhttp_simd-wasm.js');
    // Its index takes three times as long to load as this one class, and installs a global dispatcher.
    return { Client: require('#undici/dispatcher/client.js') };
  },
};

export = requires;
