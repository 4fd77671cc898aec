import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { assert } from 'chai';
import { build } from 'esbuild';
import { node, ROOT } from '../support/programs.js';
import { makeDirectory, startOrigin } from './helpers.js';

// Cookies, decoding and downloads load their code lazily, which is what a bundler is likeliest to break.
const APP = `
  import { DownloadManager, QHttp, shareProgress } from 'qhttp-ts';
  import { ProgressFeed } from 'qhttp-ts/ui';

  async function watch(source, work) {
    const { port1, port2 } = new MessageChannel();
    const stop = shareProgress(source, port1);
    const feed = new ProgressFeed(port2);
    await work();
    stop();
    await new Promise((resolve) => feed.subscribe(({ connected }) => connected || resolve()));
    feed.close();
    console.log(feed.getSnapshot().items.map((item) => item.state).join());
  }

  async function main(origin) {
    const http = new QHttp(origin, { cookieJar: true, decompress: true });
    await watch(http, async () => {
      http.get('/echo');
      console.log((await http.wait(http.get('/echo'))).text());
    });
    const downloads = new DownloadManager({ directory: 'files' });
    await watch(downloads, () => downloads.wait(downloads.add(origin + '/a.bin')));
  }
  main(process.argv[2]);
`;

describe('the package, bundled to one CommonJS file by esbuild', () => {
  for (const minify of [false, true]) {
    it(`requests, downloads and shares progress${minify ? ', minified' : ''}`, async () => {
      const [origin, directory] = [await startOrigin(), makeDirectory()];
      const file = origin.file('a.bin', 5000, { allowed: 5000 });
      origin.handle('/echo', (request, response) => {
        response.writeHead(200, { 'set-cookie': 'seen=1', 'content-encoding': 'gzip' });
        response.end(gzipSync(`cookie: ${request.headers.cookie}`));
      });

      const { warnings } = await build({
        stdin: { contents: APP, resolveDir: ROOT },
        outfile: join(directory, 'app.cjs'),
        bundle: true,
        platform: 'node',
        format: 'cjs',
        minify,
      });
      assert.deepEqual(warnings, []);
      assert.deepEqual(readdirSync(directory), ['app.cjs']);

      const stdout = await node(directory, 'app.cjs', origin.url);
      assert.deepEqual(stdout.trim().split('\n'), ['cookie: seen=1', 'finished,finished', 'finished']);
      assert.deepEqual(readFileSync(join(directory, 'files/a.bin')), file.body);
    });
  }
});
