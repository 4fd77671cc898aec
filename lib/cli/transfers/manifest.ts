import { createHash } from 'node:crypto';
import { type BigIntStats, existsSync, fstatSync } from 'node:fs';
import { lstat, open, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { QHttpError } from '../../message/errors.js';
import { escapePath } from '../../transfers/disk/raw-names.js';
import { type Found, walk } from '../../transfers/disk/walk.js';
import { makeBlockmap } from '../../transfers/download/delta/make-blockmap.js';
import { temporaryPath } from '../../transfers/download/disk/temporary.js';
import { checkManifest, type ManifestEntry, parseManifest } from '../../transfers/download/folder/manifest.js';
import { faultOfPath, OWN_PREFIX, quotePath } from '../../transfers/download/folder/portable-paths.js';
import { aFewAtOnce } from '../../transfers/loops.js';
import { SourceFile } from '../../transfers/upload/source-file.js';
import { Exit, Failure, usageFailure, writeFailure } from '../failure.js';
import { readFailure } from '../files/inputs.js';
import type { Invocation } from '../invocation.js';
import { type Messages, print } from '../terminal/io.js';
import type { ManifestFlags } from './flags.js';

/** For a smaller file, the requests for its map and its ranges cost more than they save. */
const MAPPED_BYTES = 2 ** 20;
const MAP_ENDING = '.blockmap';
const USUAL_NAME = 'manifest.json';
const NO_CHECKSUM = `sha256:${'0'.repeat(64)}`;

type File = Found & { stats: BigIntStats };

/** `qhttp manifest DIR` */
export async function run(invocation: Invocation<ManifestFlags>): Promise<number> {
  const { flags, io, messages } = invocation;
  if (flags.urls.length !== 1 || flags.urls[0] === '') throw flags.misuse('give one folder');
  const files = await listFiles(invocation);
  const entries = files.map(({ path }): ManifestEntry => ({ path, size: 0, checksum: NO_CHECKSUM }));
  // Before the hashing, which may take minutes, and all at once, so that one round of renaming is enough.
  const faulty = files.filter(({ path }) => faultOfPath(path));
  for (const { path } of faulty) messages.fail(usageFailure(`cannot list ${quotePath(path)}: ${faultOfPath(path)}`));
  if (faulty.length > 0) return Exit.usage;
  checkManifest(entries);
  const paths = new Set(files.map(({ path }) => path));
  await aFewAtOnce(files.entries(), async ([index, file]) => {
    const map = file.path + MAP_ENDING;
    const mayMap = flags.has('blockmaps') && !paths.has(map) && !faultOfPath(map);
    entries[index] = await describe(file, mayMap, messages);
  });

  // An entry on each line, so that two versions can be compared with diff.
  const text = Buffer.from(`[${entries.map((entry) => `\n${JSON.stringify(entry)}`).join()}\n]\n`);
  // Only now is its size known, which has a limit too.
  parseManifest(text);
  const output = flags.get('output') ?? '-';
  await (output === '-' ? print(io.stdout, text) : replaceFile(output, text));
  return 0;
}

async function listFiles({ flags, io, messages }: Invocation<ManifestFlags>): Promise<File[]> {
  const [folder] = flags.urls;
  const name = flags.get('output') ?? '-';
  const { fd } = io.stdout as { fd?: number };
  const look = async (): Promise<BigIntStats> =>
    name === '-' ? fstatSync(fd!, { bigint: true }) : stat(name, { bigint: true });
  const output = await look().catch(() => null);
  const files: File[] = [];
  for await (const slice of walk(resolve(folder), (error) => readFailure(folder, error))) {
    for (const { path, file, stats, error } of slice) {
      const shown = join(folder, path);
      if (!stats) throw readFailure(shown, error);
      if (stats.isFile() && stats.ino === output?.ino && stats.dev === output.dev) continue;
      const reason = await reasonToSkip({ path, file, stats }).catch((cause: unknown) => {
        throw readFailure(shown, cause);
      });
      if (reason === null) files.push({ path, file, stats });
      else if (reason) messages.warn(`Skipped ${shown}: ${reason}.`);
    }
  }
  return files;
}

/** `null` to list the file. `''` skips it with no warning, which is for block maps, since there may be very many. */
async function reasonToSkip({ path, file, stats }: File): Promise<string | null> {
  if (!stats.isFile()) return stats.isSymbolicLink() ? 'it is a symlink' : 'it is no regular file';
  if (`/${path}`.includes(`/${OWN_PREFIX}`)) return "it is one of qhttp's own";
  if (path.endsWith(MAP_ENDING) && (await isGzip(file))) {
    return existsSync(file.slice(0, -MAP_ENDING.length)) ? '' : 'it looks like the block map of a file that is gone';
  }
  // An empty one is being written through a pipe, as by `tee`. A web app's file of that name is no array, and is listed.
  const isManifest = path === USUAL_NAME && (stats.size === 0n || isValid(await readFile(file)));
  return isManifest ? 'it is a manifest' : null;
}

async function isGzip(file: string): Promise<boolean> {
  const handle = await open(file);
  const { buffer } = await handle.read(Buffer.alloc(2)).finally(() => handle.close());
  return buffer.readUInt16BE() === 0x1f8b;
}

function isValid(manifest: Buffer): boolean {
  try {
    parseManifest(manifest);
    return true;
  } catch {
    return false;
  }
}

/** Fails if the file changes meanwhile, or its size, checksum and map could be of different versions. */
async function describe({ path, file, stats }: File, mayMap: boolean, messages: Messages): Promise<ManifestEntry> {
  const source = await SourceFile.open(file, 'read');
  try {
    const digest = createHash('sha256');
    for await (const chunk of source.read(0, source.size)) digest.update(chunk);
    const entry: ManifestEntry = { path, size: source.size, checksum: `sha256:${digest.digest('hex')}` };
    // The other bits tell only of the publisher's umask.
    if (stats.mode & 0o100n) entry.mode = 0o755;
    if (!mayMap || source.size < MAPPED_BYTES) return entry;
    const map = await makeBlockmap(file).catch((error: unknown) => {
      if (!(error instanceof QHttpError) || error.code !== 'TooLarge') throw error;
      messages.warn(`${path} is too large for a block map, so an update will fetch all of it.`);
    });
    if (!map) return entry;
    await source.checkUnchanged();
    await replaceFile(file + MAP_ENDING, map);
    return { ...entry, blockmap: escapePath(path + MAP_ENDING) };
  } finally {
    await source.close();
  }
}

/** In one step, since a server may be handing the file out. */
async function replaceFile(file: string, content: Buffer): Promise<void> {
  const temporary = temporaryPath(dirname(resolve(file)));
  try {
    const old = await lstat(file).catch(() => null);
    if (old && !old.isFile()) throw new Failure(Exit.cannotWrite, `cannot write ${file}: it is no regular file`);
    await writeFile(temporary, content, { flag: 'wx' });
    await rename(temporary, file);
  } catch (error) {
    await rm(temporary, { force: true }).catch(() => {});
    throw writeFailure(file, error);
  }
}
