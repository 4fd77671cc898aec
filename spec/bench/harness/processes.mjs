import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

const CA_FILE = fileURLToPath(new URL('../../support/certificates/ca.crt', import.meta.url));

/** Every contender trusts nginx's certificate in the same way, and none takes a proxy. */
const ENVIRONMENT = {
  ...process.env,
  NODE_ENV: 'production',
  NODE_EXTRA_CA_CERTS: CA_FILE,
  CURL_CA_BUNDLE: CA_FILE,
  NO_PROXY: '*',
  no_proxy: '*',
};

/** The path of a file under spec/bench/. */
export const benchPath = (file) => fileURLToPath(new URL(`../${file}`, import.meta.url));

/** The peak resident memory of a process so far. Only Linux tells it; elsewhere, and once it has ended, `null`. */
export function peakMibOf(pid) {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) / 1024;
  } catch {
    return null;
  }
}

/**
 * Forks a script, which sends a `first` message when it is ready, and exits when it is disconnected. A message
 * `{ failure }` is thrown.
 */
export async function startScript(path, args) {
  const child = fork(path, args, { env: ENVIRONMENT, execArgv: [...process.execArgv, '--expose-gc'] });
  const exited = once(child, 'exit');
  const ended = exited.then(() => Promise.reject(new Error(`${basename(path)} ${args.join(' ')} ended early`)));
  ended.catch(() => {});
  async function reply() {
    const [message] = await Promise.race([once(child, 'message'), ended]);
    if (message.failure) throw new Error(message.failure);
    return message;
  }
  return {
    first: await reply(),
    ask: (message) => (child.send(message), reply()),
    async stop() {
      if (child.connected) child.disconnect();
      await exited;
    },
  };
}

/** Times a whole process, its start included. It must succeed. */
export async function timeProcess(program, args) {
  const startedAt = performance.now();
  const child = spawn(program, args, { cwd: benchPath('.'), env: ENVIRONMENT, stdio: ['ignore', 'pipe', 'inherit'] });
  let [peakMib, output] = [null, ''];
  child.stdout.on('data', (text) => (output += text));
  const sampler = setInterval(() => (peakMib = peakMibOf(child.pid) ?? peakMib), 10);
  const [code] = await once(child, 'close').finally(() => clearInterval(sampler));
  if (code !== 0) throw new Error(`${program} ${args[0]} exited with ${code}`);
  return { ms: performance.now() - startedAt, peakMib, output };
}
