// How much of lib/ a reader must know to follow one call. The count is the same on any machine.
// It is V8's precise coverage of the second call of a client with default options.
import { atMost } from '../harness/stats.mjs';

export const title = 'Files of lib/ in which one `client.get` runs code, on a kept plain connection';
export const rounds = 1;
export const isInManual = false;

export async function run(stage) {
  const { run } = await stage.contender({ file: 'covered-client' }, (await stage.nginx()).http);
  // The first call also opens the connection, and makes what later calls reuse.
  await run('cover', '/small');
  const { value: fileOfEachFunction } = await run('cover', '/small');
  const files = [...new Set(fileOfEachFunction)].sort();
  const rows = files.map((file) => [`\`${file}\``, fileOfEachFunction.filter((each) => each === file).length]);
  return {
    table: [['File', 'Functions run'], ...rows, [`${files.length} files`, fileOfEachFunction.length]],
    goals: [atMost('files', files.length, 35)],
  };
}
