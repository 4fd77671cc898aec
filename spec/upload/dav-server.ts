import path from 'node:path';
import { serve } from '../support/servers.js';

/**
 * WebDAV in memory, below the collection `/dav/`. A PUT with no collection gets the status `missing`. `intercept` may
 * answer in its place. `files` and `log` have paths as they were sent.
 */
export async function davServer({ missing = 409 } = {}) {
  const dav = { files: {}, collections: new Set(['/dav']), log: [], requests: [], intercept: null };
  const statusFor = (method, name, body) => {
    const hasParent = dav.collections.has(path.posix.dirname(name));
    if (dav.collections.has(name) || (method === 'MKCOL' && name in dav.files)) return 405;
    if (!hasParent) return method === 'PUT' ? missing : 409;
    if (method === 'PUT') dav.files[name] = body.toString();
    else dav.collections.add(name);
    return 201;
  };
  const { url } = await serve((request, response) => {
    dav.requests.push(request);
    if (dav.intercept?.(request, response)) return;
    const name = request.url.split('?')[0];
    const status = statusFor(request.method, name.replace(/\/$/, ''), request.body);
    dav.log.push(`${request.method} ${name} ${status}`);
    response.writeHead(status).end();
  });
  return Object.assign(dav, { url: `${url}/dav` });
}
