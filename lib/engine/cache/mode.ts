import { withDefaultField } from '../../message/fields.js';
import type { Request } from '../../message/request.js';
import { refuse } from '../../utils/check.js';
import type { CallSettings } from '../call-settings.js';
import type { CacheMode } from './options.js';

const MODES: readonly CacheMode[] = ['default', 'no-store', 'reload', 'no-cache', 'force-cache', 'only-if-cached'];

export const checkCacheMode = (name: string, mode: unknown): CacheMode =>
  MODES.find((known) => known === mode) ?? refuse(name, `one of '${MODES.join("', '")}'`, mode);

/** `settings` for a call that has the option `cache`. */
export function withCacheMode(settings: CallSettings, mode: CacheMode): CallSettings {
  checkCacheMode("A call's cache", mode);
  if (!settings.cacheMode)
    throw new TypeError("A call's cache needs a client that has one; give the client { cache: true }");
  // The 504 that stands for a miss is no server's, and would only come again.
  const retry = mode === 'only-if-cached' ? { ...settings.retry, limit: 0 } : settings.retry;
  return { ...settings, cacheMode: mode, retry };
}

/** The fields by which the Fetch standard tells the caches on the way about a mode. */
export const MODE_FIELDS: Partial<Record<CacheMode, Readonly<Record<string, string>>>> = {
  'no-cache': { 'Cache-Control': 'max-age=0' },
  'no-store': { Pragma: 'no-cache', 'Cache-Control': 'no-cache' },
  reload: { Pragma: 'no-cache', 'Cache-Control': 'no-cache' },
};

export function withModeFields(request: Request, mode: CacheMode): Request {
  const added = MODE_FIELDS[mode];
  if (!added) return request;
  let { fields } = request;
  for (const [name, value] of Object.entries(added)) fields = withDefaultField(fields, name, value);
  return { ...request, fields };
}
