import { extname } from 'node:path';

/** The extensions that curl knows. */
const TYPES_BY_EXTENSION: Record<string, string | undefined> = {
  '.gif': 'image/gif',
  '.jpg': 'image/jpeg',
  '.jpeg': 'image/jpeg',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
  '.txt': 'text/plain',
  '.htm': 'text/html',
  '.html': 'text/html',
  '.pdf': 'application/pdf',
  '.xml': 'application/xml',
};

/** The media type that a form gives to a file of this name, if it knows one. */
export const mediaTypeOf = (name = ''): string | undefined => TYPES_BY_EXTENSION[extname(name).toLowerCase()];
