import { retryDelay } from '../../../engine/judge.js';
import { decoded } from '../../../engine/layers/decode.js';
import { QHttpError } from '../../../message/errors.js';
import { untilAborted } from '../../../utils/abort-watch.js';
import { clock } from '../../../utils/clock.js';
import { finalUrlOf, type Sender, type TransferClient } from '../../client.js';
import type { Kind } from '../../kind.js';
import type { HeaderPairs } from '../../options.js';
import { delay } from '../../retry.js';
import { downloadError } from '../errors.js';
import { Item } from '../item.js';
import { type ManagerSettings, toItemSpec } from '../options.js';
import { MAX_MANIFEST_BYTES } from './manifest.js';

interface FetchedManifest {
  /** Cut off just past the limit, if it is over that. */
  bytes: Buffer;
  /** After redirects. */
  finalUrl: URL;
}

/** Fetches a manifest with the retries, the timeout and the wait for the network that a file of the list would have. */
export async function fetchManifest(
  url: URL,
  { client, network }: Kind<Item>,
  settings: ManagerSettings,
  stop: AbortSignal,
): Promise<FetchedManifest> {
  const { timeoutMs, retry } = settings;
  const timer = new AbortController();
  const timeOut = (): void =>
    timer.abort(downloadError('Timeout', url, `not done in ${timeoutMs} ms`, { remedy: 'raise timeout' }));
  const cancelTimeout = timeoutMs > 0 ? clock.after(timeoutMs, timeOut) : null;
  const signal = AbortSignal.any([stop, timer.signal]);
  // An item that is in no list, so that the request has the manager's headers and logins as any other.
  const item = new Item(toItemSpec(url, {}, settings));
  const sender = { item, cookies: { jar: null, opensAtRedirect: true }, signal };
  try {
    for (let retries = 0; ;) {
      try {
        return await requestManifest(client, url, sender);
      } catch (error) {
        signal.throwIfAborted();
        if (!(error instanceof QHttpError)) throw error;
        if (network.isWorthWaiting(item, [error])) {
          await untilAborted(network.waitUnlisted(item, [error]), signal);
          continue;
        }
        const delayMs = retryDelay(error, retries++, retry);
        if (delayMs === null) throw error;
        settings.engine.call.transfers?.onRetry?.(retries, delayMs, error);
        await delay(delayMs, signal);
      }
    }
  } finally {
    network.forget(item);
    cancelTimeout?.();
  }
}

async function requestManifest(client: TransferClient, url: URL, sender: Sender): Promise<FetchedManifest> {
  const headers: HeaderPairs = [
    ['Accept-Encoding', 'gzip'],
    ['Range', null],
  ];
  const answer = await client.open({ method: 'GET', url, headers }, sender);
  const { body } = decoded(answer);
  try {
    const { bytes } = await untilAborted(body.peek(MAX_MANIFEST_BYTES + 1), sender.signal);
    if (body.error) throw body.error;
    return { bytes, finalUrl: finalUrlOf(answer, url) };
  } finally {
    body.cancel();
  }
}
