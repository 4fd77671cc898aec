import { randomUUID } from 'node:crypto';
import { constants } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type OpenFile, deviceError, lockPath, openPlain, remove, sizeAt } from './files.js';
import { type ProcessIdentity, livenessOf, ownIdentity } from './process-identity.js';

const HEARTBEAT_MS = 1000;
/** An owner that cannot be looked up counts as dead after this long without a heartbeat. */
const SILENCE_MS = 10_000;
const POLL_MS = 100;
const TAIL_BYTES = 8192;
const MAX_TRIES = 20;

/** One line of a lock file. */
interface Claim extends ProcessIdentity {
  /** The length of the file when its writer found it free. */
  at: number;
  token: string;
}

/** How a message names the owner of a lock or a name when that owner is in this process. */
export const THIS_PROCESS = 'another download of this process';

const heldTokens = new Set<string>();

/**
 * The right to write one file's partial files.
 *
 * Replacing a dead owner's lock by delete and create lets two rivals both win. So rivals append a claim instead,
 * which counts only if it landed at the offset it names: of those who saw the same free lock, one does.
 */
export class Lock {
  readonly #path: string;
  readonly #file: OpenFile;
  readonly #token = randomUUID();
  /** The length of the file if ours is the only claim since we found it free. */
  #uncontestedSize = NaN;
  #heartbeat?: NodeJS.Timeout;

  private constructor(path: string, file: OpenFile) {
    this.#path = path;
    this.#file = file;
  }

  /** Gives the lock, or in words who has it. */
  static async acquire(file: string, signal?: AbortSignal): Promise<Lock | string> {
    const path = lockPath(file);
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const opened = await openPlain(path, constants.O_RDWR | constants.O_CREAT | constants.O_APPEND);
      if (!opened) throw deviceError(file, `${path} is not a plain file; remove it`);
      const lock = new Lock(path, opened);
      let outcome: Lock | string | null = null;
      try {
        outcome = await lock.#claim(signal);
        if (outcome) return outcome;
      } finally {
        if (outcome !== lock) await lock.#close();
      }
    }
    throw deviceError(file, `${path} does not keep what is written to it; use a folder on another file system`);
  }

  /** False once the lock file has been deleted or taken over. */
  async isHeld(): Promise<boolean> {
    const size = await sizeAt(this.#path, this.#file);
    return size === this.#uncontestedSize || (size !== null && (await this.#owner())?.token === this.#token);
  }

  async release(): Promise<void> {
    const isHeld = await this.isHeld().catch(() => false);
    // Windows and NFS do not let go of the name of an open file.
    await this.#file.handle.close().catch(() => {});
    // A lock file that cannot be removed is taken over like a dead one.
    if (isHeld) await remove(this.#path).catch(() => {});
    await this.#close();
  }

  /** `null` if the lock changed hands meanwhile, so that it is worth another look. */
  async #claim(signal?: AbortSignal): Promise<Lock | string | null> {
    const { handle, stats } = this.#file;
    const at = Number(stats.size);
    const owner = at > 0 ? await this.#owner() : null;
    if (owner && (await this.#isAlive(owner, signal))) {
      return heldTokens.has(owner.token) ? THIS_PROCESS : `process ${owner.pid}`;
    }

    const claim: Claim = { at, token: this.#token, ...ownIdentity() };
    const line = `\n${JSON.stringify(claim)}`;
    this.#uncontestedSize = at + Buffer.byteLength(line);
    heldTokens.add(this.#token);
    try {
      await handle.appendFile(line);
    } catch (error) {
      if (at === 0) await remove(this.#path).catch(() => {});
      throw error;
    }
    if (!(await this.isHeld())) return null;
    const beat = (): void => void handle.utimes(new Date(), new Date()).catch(() => {});
    this.#heartbeat = setInterval(beat, HEARTBEAT_MS).unref();
    return this;
  }

  async #isAlive(owner: Claim, signal?: AbortSignal): Promise<boolean> {
    if (heldTokens.has(owner.token)) return true;
    const liveness = livenessOf(owner);
    if (liveness !== 'unknown') return liveness === 'alive';

    const { handle, stats } = this.#file;
    const silentMs = Math.max(0, Date.now() - Number(stats.mtimeMs));
    for (let waitedMs = silentMs; waitedMs < SILENCE_MS; waitedMs += POLL_MS) {
      await sleep(POLL_MS, undefined, { signal });
      if ((await sizeAt(this.#path, this.#file)) === null) return false;
      if ((await handle.stat({ bigint: true })).mtimeNs !== stats.mtimeNs) return true;
    }
    return false;
  }

  /** The last claim that landed where it meant to. */
  async #owner(): Promise<Claim | null> {
    const { handle, stats } = this.#file;
    let offset = Math.max(0, Number(stats.size) - TAIL_BYTES);
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(2 * TAIL_BYTES), 0, 2 * TAIL_BYTES, offset);
    let owner: Claim | null = null;
    for (const line of buffer.toString('latin1', 0, bytesRead).split(/(?=\n)/)) {
      const claim = parseClaim(Buffer.from(line, 'latin1').toString());
      if (claim?.at === offset) owner = claim;
      offset += line.length;
    }
    return owner;
  }

  async #close(): Promise<void> {
    clearInterval(this.#heartbeat);
    heldTokens.delete(this.#token);
    await this.#file.handle.close().catch(() => {});
  }
}

function parseClaim(line: string): Claim | null {
  try {
    const claim = JSON.parse(line) as Claim;
    return Number.isInteger(claim.pid) && claim.pid > 0 ? claim : null;
  } catch {
    return null;
  }
}
