// An answer that opens a session is for that session, but its key was made before there was one. Anyone else who has
// no session yet has the same key.
import type { Response } from '../../transport/seam.js';
import type { LayerCall } from '../layers/layer.js';
import { hasLogin } from './identity.js';
import { directivesOf, type Head } from './stored.js';
import { combined } from './syntax.js';

export const hasJar = ({ cookies }: LayerCall): boolean =>
  cookies !== null && (cookies.jar !== null || !cookies.opensAtRedirect);

/** Whether it sets a cookie that its request did not have with that value. */
function setsNewCookie({ request, header }: Response): boolean {
  const cookies = header.allValues('set-cookie');
  if (cookies.length === 0) return false;
  const sent = (combined(request.fields, 'cookie') ?? '').split(/; */);
  return cookies.some((cookie) => !sent.includes(cookie.split(';')[0].trim()));
}

/**
 * Whether the server says that it is for anyone. A lifetime alone does not: servers add one to every page, also to one
 * that holds the new session's id or its token against forgery.
 */
function isForAnyone({ fields }: Head): boolean {
  const directives = directivesOf(fields);
  return directives.has('public') && !directives.has('private');
}

/**
 * Whether `response`, which would be stored as `head`, may open a session. Load balancers set a cookie on every answer,
 * so a call that keeps none may still store what is for its login or for anyone.
 */
export function mayOpenSession(response: Response, head: Head, call: LayerCall): boolean {
  if (!setsNewCookie(response)) return false;
  if (hasJar(call) || head.vary.includes('cookie')) return true;
  return !hasLogin(response.request.fields) && !isForAnyone(head);
}
