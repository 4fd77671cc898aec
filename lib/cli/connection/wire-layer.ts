import type { Layer, LayerCall } from '../../engine/layers/layer.js';
import { withField } from '../../message/fields.js';
import { failure, headerOf, urlOf } from '../../message/request.js';
import { isRedirect } from '../../message/response-header.js';
import type { Messages } from '../terminal/io.js';
import { allowedSchemes } from './protocols.js';
import type { SharedFlags } from '../flags/shared-flags.js';
import { showHeader } from '../terminal/trace.js';

/** What the flags ask of each request that leaves, be it a redirect's: `--proto`, `-e ';auto'`, chunks and `-v`. */
export function wireLayerFor(flags: SharedFlags, messages: Messages, setsReferer: boolean, isChunked: boolean): Layer {
  const schemes = allowedSchemes(flags.all('proto'));
  const isVerbose = flags.has('verbose');
  const referers = new WeakMap<LayerCall, string>();
  return {
    wrap: (next) => async (given, call) => {
      const scheme = given.origin.secure ? 'https' : 'http';
      if (!schemes.includes(scheme)) {
        throw failure('UnknownError', given, `--proto does not allow ${scheme}`, { fault: { outlook: 'hopeless' } });
      }
      const referer = referers.get(call);
      const fields = referer ? withField(given.fields, 'Referer', referer) : given.fields;
      const request = { ...given, fields, isChunked: isChunked && given.body !== null };
      if (isVerbose) showHeader(messages, '>', headerOf(request));
      const response = await next(request, call);
      if (setsReferer && isRedirect(response.header)) referers.set(call, urlOf(request));
      return response;
    },
    foresee: () => null,
  };
}
