import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';

/**
 * Runs child.mjs on `task`, killing it whenever a relay's `tally` passes the next of `killPoints`, until it ends by
 * itself. Gives what it printed, and the number of kills.
 */
export async function uploadThroughKills(task, tally = {}, killPoints = []) {
  const script = fileURLToPath(new URL('child.mjs', import.meta.url));
  for (let kills = 0; ; kills++) {
    const child = spawn(process.execPath, [script, JSON.stringify(task)], { stdio: ['ignore', 'pipe', 'inherit'] });
    tally.onBytes = (bytes) => bytes >= killPoints[kills] && child.kill('SIGKILL');
    const [output, [code, signal]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    if (code === 0) return { ...JSON.parse(output), kills };
    if (signal !== 'SIGKILL') throw new Error(`the uploading process ended with ${code ?? signal}`);
  }
}
