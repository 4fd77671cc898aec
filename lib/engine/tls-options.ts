import { checkBoolean, checkKeys, checkString, reader, refuse } from '../arguments/check.js';
import type { QHttpTlsOptions } from '../transport/options.js';

const TLS_KEYS = ['ca', 'cert', 'key', 'pfx', 'passphrase', 'servername', 'rejectUnauthorized'];

/** Node takes a file's name for a `ca` with nothing in it, and the only sign is that no server is trusted. */
function checkPem(name: string, pem: unknown): void {
  const isContent = typeof pem === 'string' ? pem.includes('-----BEGIN') : typeof pem === 'object';
  if (!isContent) refuse(name, 'the content of a PEM file, as fs.readFileSync(path) gives it', pem);
}

export function readTls(name: string, tls: QHttpTlsOptions): QHttpTlsOptions {
  checkKeys(name, tls, TLS_KEYS);
  const read = reader(tls, 'tls.');
  for (const key of ['ca', 'cert', 'key'] as const)
    [tls[key] ?? []].flat().forEach((pem) => checkPem(`tls.${key}`, pem));
  read('passphrase', checkString, '');
  read('servername', checkString, '');
  read('rejectUnauthorized', checkBoolean, true);
  return { ...tls };
}
