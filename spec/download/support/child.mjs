// Runs one download() and prints its outcome as JSON.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { download } from 'qhttp-ts';

const NOBODY = 65534;
const { source, options, asNobody } = JSON.parse(process.argv[2]);

if (asNobody && process.getuid() === 0) {
  // Root may write anywhere. A first download loads the code, which another user may be unable to read.
  const directory = mkdtempSync(join(tmpdir(), 'qhttp-download-'));
  await download(source, { directory });
  rmSync(directory, { recursive: true });
  process.setgid(NOBODY);
  process.setuid(NOBODY);
}

let firstDone = null;
const outcome = await download(source, { ...options, onProgress: ({ done }) => (firstDone ??= done) }).then(
  (result) => ({ ...result, firstDone }),
  ({ code, message }) => ({ code, message }),
);
console.log(JSON.stringify(outcome));
