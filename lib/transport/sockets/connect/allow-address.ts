import type { QHttpError } from '../../../message/errors.js';
import { canonicalAddress, isPublicAddress } from '../../../message/ip-address.js';
import { withoutZone } from '../../../message/origin.js';
import { messageOf } from '../../../message/redact.js';
import { failure, type Request } from '../../../message/request.js';
import { refuse } from '../../../utils/check.js';
import type { AllowAddress } from '../../options.js';
import type { TransportCall } from '../../seam.js';

/** Why `request` may not go to `address`, or `null` if it may. Only a plain `true` allows it. */
export function objectionTo(
  address: string,
  rule: AllowAddress,
  request: Request,
  call: TransportCall,
): QHttpError | null {
  const object = (why: string, thrown?: unknown): QHttpError =>
    failure('AddressNotAllowed', request, `the address ${address} is not allowed: ${why}`, { thrown });
  // Outside the `try`: a package that cannot be loaded for want of a file descriptor says nothing of the address.
  const canonical = canonicalAddress(address);
  if (canonical === null) return object('it is no IP address');
  if (rule === 'public') return isPublicAddress(canonical) ? null : object("allowAddress is 'public', and it is not");
  try {
    const verdict: unknown = call.inContext(() => rule(canonical, urlToJudge(request)));
    if (verdict instanceof Promise) verdict.catch(() => {});
    if (typeof verdict !== 'boolean') refuse('what it gives', 'true or false, and it cannot be async', verdict);
    return verdict ? null : object('allowAddress refused it');
  } catch (thrown) {
    return object(`allowAddress failed: ${messageOf(thrown)}`, thrown);
  }
}

/** A queue's target need not start with a slash, and one such as `@other` must not pass for a part of the host. */
const urlToJudge = ({ origin, path }: Request): URL =>
  new URL(withoutZone(origin) + (path.startsWith('/') ? path : `/${path}`));
