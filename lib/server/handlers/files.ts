import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, normalize, relative, resolve, sep } from 'node:path';
import { checkOptions, checkWhole, misuse } from '../check.js';
import { leaveBodyTo, type Reply, type RequestHandler } from '../handler.js';
import type { QHttpServerRequest } from '../request.js';
import type { QHttpServerResponder } from '../responder.js';
import { QHttpServerResponse } from '../response.js';
import { statusForFileError } from '../send-file.js';
import { queryOf } from '../target.js';
import { normalizePrefix, pathBelow } from './prefix.js';

const IS_WINDOWS = process.platform === 'win32';

function leavesRoot(relativePath: string): boolean {
  return relativePath.split(sep, 1)[0] === '..' || isAbsolute(relativePath);
}

function isHidden(relativePath: string): boolean {
  // On Windows, a colon names a file's hidden data streams.
  if (IS_WINDOWS && relativePath.includes(':')) return true;
  return relativePath.split(sep).some((name) => name.startsWith('.') && name !== '.');
}

function addSlash(request: QHttpServerRequest): QHttpServerResponse {
  // Empty segments go, because a location that starts with two slashes names another host.
  const path = normalizePrefix(request.path()).split('/').map(encodeURIComponent).join('/');
  return QHttpServerResponse.redirect(`${path}/${queryOf(request.url())}`, true);
}

/**
 * Serves the files below a folder, with ranges and conditional requests. Needs the package `send`.
 * It declines other methods than GET and HEAD, absent files and dotfiles, and answers 403 to a way out of the folder.
 */
export class HttpFileServer implements RequestHandler {
  readonly #root: string;
  readonly #prefix: string;
  readonly #maxAgeMs: number;

  /** `prefix` is the part of the path that stands for `root`; `maxAge` is how many milliseconds clients may cache. */
  constructor(root: string, options: { prefix?: string | undefined; maxAge?: number | undefined } = {}) {
    // An empty root would be the working directory, which an unset variable should not publish.
    if (typeof root !== 'string' || root === '') misuse('The root', 'the path of a folder', root);
    checkOptions('options', options, ['prefix', 'maxAge']);
    this.#root = resolve(root);
    this.#prefix = normalizePrefix(options.prefix ?? '');
    this.#maxAgeMs = checkWhole('maxAge', options.maxAge ?? 0, 0);
    leaveBodyTo(this);
  }

  /** Gives the reply for a file, or `false`. */
  handleRequest(request: QHttpServerRequest, _responder?: QHttpServerResponder): Reply | Promise<Reply> {
    const below = pathBelow(this.#prefix, request.path());
    if (below === undefined || !['GET', 'HEAD'].includes(request.method())) return false;
    const name = normalize(`./${below}`);
    if (leavesRoot(name)) return 403;
    if (isHidden(name)) return false;

    return this.#find(request, below.endsWith('/') ? join(name, 'index.html') : name).catch((error: unknown) => {
      const status = statusForFileError(error);
      if (!status) throw error;
      return status === 403 && status;
    });
  }

  async #find(request: QHttpServerRequest, name: string): Promise<Reply> {
    const path = join(this.#root, name);
    // The root is resolved each time, since it may be a link that a deployment repoints.
    const [realRoot, realPath] = await Promise.all([realpath(this.#root), realpath(path)]);
    const realName = relative(realRoot, realPath);
    if (leavesRoot(realName)) return 403;
    // On Windows a dotfile can also be asked for by its short name, such as ENV~1.
    if (IS_WINDOWS && isHidden(realName)) return false;

    const stats = await stat(realPath);
    if (stats.isDirectory()) return !request.path().endsWith('/') && addSlash(request);
    if (!stats.isFile()) return false;
    const response = new QHttpServerResponse();
    response.file = { path, maxAgeMs: this.#maxAgeMs };
    return response;
  }
}
