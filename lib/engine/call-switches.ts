import type { Origin } from '../message/origin.js';
import type { HomeLogin } from './layers/logins.js';

/** Where the `qhttp` command must do as curl does, or `fetch` as Node's does, and the library's rules differ. */
export interface CallSwitches {
  /** The redirects, of 301, 302 and 303, after which a POST stays a POST. */
  readonly keepsPostOn?: readonly number[] | undefined;
  /** The schemes that a redirect may lead to, without their colon. Default: http and https. */
  readonly redirectSchemes?: readonly string[] | undefined;
  /** Whether a field, named in lower case, follows a redirect to another origin. Host never does. */
  readonly forwardsField?: ((name: string) => boolean) | undefined;
  /** The login for a call's first origin also goes wherever it is redirected. */
  readonly forwardsLogin?: boolean | undefined;
  /** The login for an origin that has no other, be it the first or a redirect's. */
  readonly loginFor?: ((origin: Origin) => HomeLogin | null) | undefined;
  /** A 401 or 407 that has no challenge is tried once with Basic. On everywhere but in `QHttp`, since Qt does not. */
  readonly guessesBasic?: boolean | undefined;
  /** A proxy gets its login as Basic without having asked for it. */
  readonly sendsProxyLoginFirst?: boolean | undefined;
  /** A body goes in chunks even if its size is known. */
  readonly isChunked?: boolean | undefined;
  /** A Content-Type that is given with a form stays, and gains the form's boundary. */
  readonly keepsFormType?: boolean | undefined;
}
