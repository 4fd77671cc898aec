import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { chooseFileName } from '../../transfers/download/file-name.js';
import { DownloadManager } from '../../transfers/download/index.js';
import { plainName, shownPath } from './download-plan.js';
import { Exit, Failure } from '../failure.js';
import type { Invocation } from '../invocation.js';
import { print } from '../terminal/io.js';
import type { Entry } from '../files/list-entry.js';
import { printableLine } from '../terminal/printable.js';

/** So many files are looked at together, which keeps the memory of a long list low. */
const SLICE = 2000;

/** `qhttp download --check`: prints a line for each file that is missing or wrong, and gives the exit code. */
export async function checkDownloads(
  entries: Entry[],
  directory: string | undefined,
  { io, messages }: Invocation,
): Promise<number> {
  const counts = { missing: 0, wrong: 0 };
  for (let start = 0; start < entries.length; start += SLICE) {
    let lines = '';
    for (const { name, href, checksum, place } of await neededOf(entries.slice(start, start + SLICE), directory)) {
      const path = resolve(directory ?? '', name ?? chooseFileName(href));
      const state = existsSync(path) ? 'wrong' : 'missing';
      counts[state]++;
      let note = '';
      if (state === 'wrong') note = checksum ? ' (its checksum does not match)' : ' (not a plain file)';
      else if (name === undefined && !plainName(href)) note = ` (unless the server gave ${place} another name)`;
      lines += `${printableLine(`${shownPath(path)}: ${state}${note}`)}\n`;
    }
    if (lines) await print(io.stdout, lines);
  }
  const { missing, wrong } = counts;
  if (missing + wrong === 0) return 0;
  const summary = `${missing} missing and ${wrong} wrong, of ${entries.length} ${entries.length === 1 ? 'file' : 'files'}`;
  const advice = `To fetch what is needed, leave out --check${wrong > 0 ? ' and give --if-exists overwrite' : ''}.`;
  return messages.fail(new Failure(wrong > 0 ? Exit.wrongChecksum : Exit.cannotRead, summary, advice));
}

async function neededOf(entries: Entry[], directory: string | undefined): Promise<Entry[]> {
  const manager = new DownloadManager({ directory, proxy: null });
  try {
    // Under 'skip', a file that has no checksum is right if it is there.
    const add = ({ href, name, checksum }: Entry): number =>
      manager.add(href, { to: name, checksum, ifExists: 'skip', paused: true });
    const byId = new Map(entries.map((entry) => [add(entry), entry]));
    return (await manager.check()).needed.map((id) => byId.get(id)!);
  } finally {
    await manager.destroy();
  }
}
