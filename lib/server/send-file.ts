import { fstatSync, type ReadStream, type Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Fields } from './fields.js';
import { optionalPackage } from './optional.js';
import { sendWhole } from './output.js';
import type { ReplyChannel } from './responder.js';
import type { FileBody } from './response.js';

const loadSend = optionalPackage('send', 'Sending files');

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EINVAL', 'ERR_INVALID_ARG_VALUE']);
const DENIED = new Set(['EACCES', 'EPERM']);

/** The status for a file that cannot be had, or `undefined` if the fault is the server's. */
export function statusForFileError(error: unknown): 403 | 404 | undefined {
  const code = (error as NodeJS.ErrnoException).code ?? '';
  if (ABSENT.has(code)) return 404;
  return DENIED.has(code) ? 403 : undefined;
}

/** Tells ahead of sending whether a file is there, so that hooks see the 404. */
export async function probeFile({ path }: FileBody): Promise<200 | 403 | 404> {
  try {
    return (await stat(path)).isFile() ? 200 : 404;
  } catch (error) {
    return statusForFileError(error) ?? Promise.reject(error);
  }
}

/** A strong ETag. The package `send` makes a weak one, which clients may not use to resume (RFC 9110, 13.1.5). */
function entityTag({ size, mtimeMs }: Stats): string {
  return `"${size.toString(16)}-${Math.round(mtimeMs * 1000).toString(16)}"`;
}

function setValidators(outgoing: ServerResponse, asked: IncomingHttpHeaders, stats: Stats): void {
  if (!outgoing.hasHeader('etag')) outgoing.setHeader('etag', entityTag(stats));
  // `send` takes any later date as a match, so a file replaced by an older one would be spliced onto the first.
  const validators: unknown[] = [outgoing.getHeader('etag'), stats.mtime.toUTCString()];
  if (asked['if-range'] && !validators.includes(asked['if-range'])) asked['if-range'] = '""';
}

/** Cuts the reply if the bytes are not those that its head describes. */
function watchContent(channel: ReplyChannel, content: ReadStream, described: Stats): void {
  const abandon = (what: string): void => {
    content.unpipe().destroy();
    channel.fail(new Error(`${String(content.path)} ${what} while it was being sent`));
  };
  const size = Number(channel.outgoing.getHeader('content-length'));
  content.once('open', (fd) => {
    if (entityTag(fstatSync(fd)) !== entityTag(described)) abandon('changed');
  });
  content.on('data', (chunk) => channel.noteSent(chunk.length));
  content.once('end', () => {
    if (content.bytesRead < size) abandon('shrank');
  });
  void channel.closed().then(() => content.destroy());
}

/** Sends a file with the given headers; `send` does the ranges, the conditions and the content type. */
export async function sendFile(channel: ReplyChannel, file: FileBody, fields: Fields): Promise<void> {
  const send = await loadSend();
  if (channel.isOver()) return;
  const { outgoing } = channel;
  const { method, headers } = outgoing.req;
  // Ranges and conditions on a POST are about its target, not about the file that answers it.
  const asked = method === 'GET' || method === 'HEAD' ? { ...headers } : {};
  delete fields['content-length'];
  delete fields.trailer;
  for (const [name, value] of Object.entries(fields)) outgoing.setHeader(name, value);

  let described: Stats;
  const options = { dotfiles: 'allow', index: false, etag: false, maxAge: file.maxAgeMs } as const;
  const refuse = (status: number): void => {
    if (channel.isOver()) return;
    for (const name of ['content-type', 'content-encoding', 'content-disposition', 'cache-control']) {
      outgoing.removeHeader(name);
    }
    if (status !== 416) outgoing.removeHeader('content-range');
    sendWhole(outgoing, { status, fields: {} }, '');
  };
  send({ method, headers: asked } as IncomingMessage, encodeURIComponent(file.path), options)
    .on('headers', (_outgoing, _path, stats: Stats) => setValidators(outgoing, asked, (described = stats)))
    .on('stream', (content: ReadStream) => watchContent(channel, content, described))
    .on('directory', () => refuse(404))
    .on('error', (error: Error & { status: number }) => {
      const status = statusForFileError(error) ?? error.status;
      if (status >= 500 || outgoing.headersSent) channel.fail(error);
      else refuse(status);
    })
    .pipe(outgoing);
}
