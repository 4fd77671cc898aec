/* eslint-disable @typescript-eslint/no-require-imports */
// Prints, for each entry, whether `require` and `import` give the very same things.
(async () => {
  const pairs = [
    [require('qhttp-ts').QHttpError, (await import('qhttp-ts')).QHttpError],
    [require('qhttp-ts/server').QHttpServer, (await import('qhttp-ts/server')).QHttpServer],
    [require('qhttp-ts/ui').ProgressFeed, (await import('qhttp-ts/ui')).ProgressFeed],
  ];
  console.log(pairs.map(([required, imported]) => typeof required === 'function' && required === imported).join());
})();
