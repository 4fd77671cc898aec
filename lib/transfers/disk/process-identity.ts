import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { hasCode } from './files.js';

/** Names one process, as exactly as the system allows. */
export interface ProcessIdentity {
  /** Where `pid` has its meaning: the machine and, on Linux, the container. */
  host: string;
  pid: number;
  /** On Linux the start time, which tells a process from a later one with its pid; elsewhere `null`. */
  started: string | null;
}

let own: ProcessIdentity | undefined;

export function ownIdentity(): ProcessIdentity {
  return (own ??= {
    host: `${hostname()} ${fromProc(() => readlinkSync('/proc/self/ns/pid')) ?? ''}`.trimEnd(),
    pid: process.pid,
    started: statusOf(process.pid)?.started ?? null,
  });
}

export function livenessOf({ host, pid, started }: ProcessIdentity): 'alive' | 'dead' | 'unknown' {
  if (host !== ownIdentity().host) return 'unknown';
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (hasCode(error, 'ESRCH')) return 'dead';
  }
  const status = started === null ? null : statusOf(pid);
  if (!status) return 'unknown';
  if (status.isZombie || status.started !== started) return 'dead';
  // Our own pid may stand for a worker thread that has been terminated.
  return pid === process.pid ? 'unknown' : 'alive';
}

function statusOf(pid: number): { isZombie: boolean; started: string } | null {
  const line = fromProc(() => readFileSync(`/proc/${pid}/stat`, 'latin1'));
  if (!line) return null;
  // proc(5): the fields from the third on follow the program's name, which may itself hold brackets and spaces.
  const fields = line.slice(line.lastIndexOf(')') + 2).split(' ');
  return { isZombie: fields[0] === 'Z', started: fields[19] };
}

function fromProc(read: () => string): string | null {
  try {
    return process.platform === 'linux' ? read() : null;
  } catch {
    return null;
  }
}
