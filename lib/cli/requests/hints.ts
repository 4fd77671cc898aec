import { isRedirect } from '../../message/response-header.js';
import { Exit } from '../failure.js';
import type { RequestFlags } from './flags.js';
import type { Report } from './write-out.js';

/** A line for a person at a terminal, where what they typed was valid but is seldom what is meant. */
export function hintFor({ request, log: { header }, failure }: Report, flags: RequestFlags): string | undefined {
  // As in `qhttp help` or `qhttp get URL`.
  if (failure?.exitCode === Exit.hostNotFound && !header && /^[a-z]+$/i.test(request.typed)) {
    return `'${request.typed}' is no command of qhttp, so it was taken for a host. See qhttp --help.`;
  }
  const showsStatus = flags.lastOf('include', 'head', 'dump-header', 'write-out', 'verbose');
  if (failure || !header || !isRedirect(header) || showsStatus) return undefined;
  return `The server redirects (status ${header.statusCode()}); to follow, give -L.`;
}
