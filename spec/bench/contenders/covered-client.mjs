// A client under V8's precise coverage, which tells the functions that a call runs.
import { readFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { checkSmall } from '../harness/content.mjs';

const session = new Session();
session.connect();
await session.post('Profiler.enable');
// Before the package loads, since V8 may not count the calls of functions that it compiled earlier.
await session.post('Profiler.startPreciseCoverage', { callCount: true });
const { createClient } = await import('qhttp-ts');

const BUNDLE = import.meta.resolve('qhttp-ts');
/** esbuild puts a comment with the path above each source file's part of the bundle. */
const PARTS = [...readFileSync(new URL(BUNDLE), 'utf8').matchAll(/^\/\/ (lib\/\S+)$/gm)];

/** The source file of each function that ran since the last call of this. */
async function takeFunctions() {
  const { result } = await session.post('Profiler.takePreciseCoverage');
  return (result.find(({ url }) => url === BUNDLE)?.functions ?? [])
    .filter(({ ranges: [{ count }] }) => count > 0)
    .map(({ ranges: [{ startOffset }] }) => PARTS.findLast(({ index }) => index < startOffset)?.[1])
    .filter(Boolean);
}

export default function (url) {
  const api = createClient(url);
  return {
    async cover(path) {
      await takeFunctions();
      checkSmall((await api.get(path)).body);
      // What the call leaves for later in the same turn of the event loop is its work too.
      await new Promise(setImmediate);
      return takeFunctions();
    },
  };
}
