// A WebDAV server that prints what it takes, and keeps no file.
import { listen } from './listen.js';

const collections = new Set(['/']);

export const origin = await listen((request, response) => {
  const { method, url = '' } = request;
  const hasParent = collections.has(url.replace(/[^/]+\/?$/, ''));
  if (hasParent && method === 'MKCOL') collections.add(url);
  if (hasParent) console.log(`  ${method} ${url}`);
  request.resume().on('end', () => response.writeHead(hasParent ? 201 : 409).end());
});
