// Windows' Node under Wine, in a prefix of its own, so that neither ~/.wine nor another Wine program is touched.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const NODE_PACKAGE = 'nodejs=22';
const SETUP_MS = 300_000;

/** Runs a program to its end. Its output goes through the file `log`, since Node under Wine cannot use a Unix pipe. */
async function runLogged(program, args, log, options) {
  const output = openSync(log, 'w');
  const child = spawn(program, args, { stdio: ['ignore', output, output], killSignal: 'SIGKILL', ...options });
  closeSync(output);
  const [status] = await once(child, 'exit');
  return { status, isTimedOut: child.killed, output: readFileSync(log, 'utf8').replaceAll('\r\n', '\n') };
}

async function setUp(program, args, log, { env, remedy }) {
  const { status, output } = await runLogged(program, args, log, { env, timeout: SETUP_MS }).catch((error) => {
    throw error.code === 'ENOENT' ? new Error(`${program} is missing: ${remedy}`) : error;
  });
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} failed:\n${output}`);
}

async function findNode(folder, log) {
  const named = process.env.WINDOWS_NODE;
  if (named && !existsSync(named)) throw new Error(`WINDOWS_NODE names ${named}, which does not exist`);
  if (named) return resolve(named);
  const home = join(folder, 'node');
  const args = ['create', '-y', '-q', '-p', home, '--platform', 'win-64', '--no-deps', '-c', 'conda-forge'];
  const remedy = 'install it, or let WINDOWS_NODE name a node.exe';
  await setUp('micromamba', [...args, NODE_PACKAGE], log, { remedy });
  return join(home, 'node.exe');
}

/** Keeps all its files in `folder`. Call `start` once before `node`, and `stop` before the folder is removed. */
export function createWine(folder) {
  const log = join(folder, 'output.log');
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    // Wine reads the names of files in the locale's encoding.
    LC_ALL: 'C.UTF-8',
    WINEPREFIX: join(folder, 'prefix'),
    WINEDEBUG: '-all',
    // No download of Mono or Gecko, no menu entries, and no debugger that waits after a crash.
    WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe,winedbg.exe=d',
  };
  let node;

  return {
    async start() {
      await setUp('wine', ['winecfg', '-v', 'win10'], log, { env, remedy: 'sudo apt-get install wine wine64' });
      node = await findNode(folder, log);
    },

    /** Gives `{ status, isTimedOut, output }`. */
    node: (args, options) => runLogged('wine', [node, ...args], log, { env, ...options }),

    /** Ends the server of this prefix alone, and with it every program that it runs. */
    stop() {
      for (const flag of ['-k', '-w']) spawnSync('wineserver', [flag], { env, stdio: 'ignore', timeout: 30_000 });
    },
  };
}
