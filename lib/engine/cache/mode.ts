import { withDefaultField } from '../../message/fields.js';
import type { Request } from '../../message/request.js';
import { refuse } from '../../utils/check.js';
import type { CallSettings } from '../call-settings.js';
import type { CacheMode } from './options.js';

const MODES: readonly CacheMode[] = ['default', 'no-store', 'reload', 'no-cache', 'force-cache', 'only-if-cached'];

/** `settings` for a call that has the option `cache`. */
export function withCacheMode(settings: CallSettings, mode: CacheMode): CallSettings {
  if (!MODES.includes(mode)) refuse("A call's cache", `one of '${MODES.join("', '")}'`, mode);
  if (!settings.cacheMode)
    throw new TypeError("A call's cache needs a client that has one; give the client { cache: true }");
  // The 504 that stands for a miss is no server's, and would only come again.
  const retry = mode === 'only-if-cached' ? { ...settings.retry, limit: 0 } : settings.retry;
  return { ...settings, cacheMode: mode, retry };
}

/** Adds the fields by which the Fetch standard tells the caches on the way about a mode. */
export function withModeFields(request: Request, mode: CacheMode): Request {
  if (mode === 'no-cache')
    return { ...request, fields: withDefaultField(request.fields, 'Cache-Control', 'max-age=0') };
  if (mode !== 'no-store' && mode !== 'reload') return request;
  const fields = withDefaultField(withDefaultField(request.fields, 'Pragma', 'no-cache'), 'Cache-Control', 'no-cache');
  return { ...request, fields };
}
