import { setTimeout as sleep } from 'node:timers/promises';

/** Virus scanners and indexers hold a new file for a moment. */
const BUSY_DELAYS_MS = [10, 30, 100, 300, 600, 1000];
const BUSY_CODES = process.platform === 'win32' ? ['EBUSY', 'EPERM', 'EACCES'] : ['EBUSY'];

/** Repeats `action` for about two seconds while another program holds the file. */
export async function whileBusy(action: () => Promise<void>): Promise<void> {
  for (const delayMs of BUSY_DELAYS_MS) {
    try {
      return await action();
    } catch (error) {
      if (!BUSY_CODES.includes((error as NodeJS.ErrnoException | null)?.code ?? '')) throw error;
      await sleep(delayMs);
    }
  }
  return action();
}
