import { type Address, readQuery, readTarget, withDefaultQuery, withQuery } from '../../message/target.js';
import { checkKeys } from '../../utils/check.js';
import type { Settings } from '../options.js';
import { describeTarget } from '../plan.js';
import type { QHttpCache } from './options.js';

/** The public face of the cache of a client whose paths go below `base`. */
export const cacheHandle = (settings: Settings, base: Address | null): QHttpCache => ({
  clear: async () => settings.cache?.clear(),

  async delete(given, options = {}) {
    checkKeys("cache.delete()'s options", options, ['params', 'query']);
    const { params, query } = options;
    let target = readTarget(given, params);
    if (typeof target === 'string' && !base)
      throw new TypeError('cache.delete() needs a whole URL, as the client has none');
    if (query !== undefined) target = withQuery(target, query);
    const isHome = typeof target === 'string' || !base || target.origin.text === base.origin.text;
    if (settings.query && isHome) {
      target = withDefaultQuery(target, settings.query, query === undefined ? undefined : readQuery(query));
    }
    await settings.cache?.delete(describeTarget(target, base));
  },
});
