import { messageOf } from '../../message/redact.js';
import { type SentBody, showSentBody } from '../../message/body.js';
import { checkMethod, readHeaders } from '../../message/fields.js';
import type { QHttpRequestHeader } from '../../message/request-header.js';
import { failure, headerOf, type Request, urlOf } from '../../message/request.js';
import { appendPath, encodePath } from '../../message/target.js';
import type { Layer, LayerCall } from './layer.js';
import { withProxyFieldMoved } from './proxy.js';

/** May change the header's method, path and fields. */
export type BeforeSend = (
  header: QHttpRequestHeader,
  url: string,
  extras: { readonly body: SentBody; readonly context: Record<string, unknown> },
) => unknown;

async function edited(request: Request, call: LayerCall, hook: BeforeSend): Promise<Request> {
  const header = headerOf(request);
  const shownPath = header.path();
  try {
    await call.runHook(() =>
      hook(header, urlOf(request), { body: showSentBody(request.body), context: (call.userContext ??= {}) }),
    );
    const path = header.path() === shownPath ? request.path : appendPath('', encodePath(header.path()));
    return { ...request, method: checkMethod(header.method()), path, fields: readHeaders(header.values()).fields };
  } catch (thrown) {
    throw failure('UnknownError', request, `beforeSend failed: ${messageOf(thrown)}`, { thrown });
  }
}

/** `request` as `hook` leaves it. Only one to the client's own origin is shown to it. */
export async function afterBeforeSend(request: Request, call: LayerCall, hook: BeforeSend): Promise<Request> {
  if (call.error) throw call.error;
  const isOwn = request.origin.text === call.home?.text && !(request.namedOrigin && request.proxy);
  if (!isOwn) return request;
  const changed = await edited(request, call, hook);
  return changed.proxy ? withProxyFieldMoved(changed) : changed;
}

export const callBeforeSend = (hook: BeforeSend): Layer => ({
  wrap: (next) => async (request, call) => next(await afterBeforeSend(request, call, hook), call),
  foresee: () => null,
});
