// A process that uses a cache on disk: `URL DIRECTORY MAX_SIZE FATAL_STEP PATH…`, where a path may start with `MODE:`.
// It prints a line for each answer. With a FATAL_STEP above 0, it is killed at that step of its work on files.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { createClient } from 'qhttp-ts';

const [url, directory, maxSize, fatalStep, ...paths] = process.argv.slice(2);

let steps = 0;
for (const name of ['mkdir', 'appendFile', 'writeFile', 'rename', 'unlink', 'truncate', 'rm']) {
  const real = fs.promises[name];
  fs.promises[name] = (...args) => {
    if (++steps !== Number(fatalStep)) return real(...args);
    if (name === 'writeFile') {
      const bytes = Buffer.concat(args[1]);
      fs.writeFileSync(args[0], bytes.subarray(0, bytes.length >> 1));
    }
    process.kill(process.pid, 'SIGKILL');
  };
}

const api = createClient(url, { cache: { directory, maxSize: Number(maxSize) }, proxy: null, retry: 0 });
for (const given of paths) {
  const [path, mode] = given.split(':').reverse();
  const { body, headers, cached } = await (mode === 'PUT' ? api.put(path, 'x') : api.get(path, { cache: mode }));
  const isRight =
    headers.get('x-path') === path && headers.get('x-sum') === createHash('sha256').update(body).digest('hex');
  console.log(isRight ? String(cached) : 'WRONG');
}
