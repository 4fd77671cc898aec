import { X509Certificate } from 'node:crypto';
import { checkBoolean, checkCount, checkFunction, checkKeys, checkString, reader, refuse } from '../utils/check.js';
import { asBuffer } from '../message/body.js';
import type { QHttpTlsOptions } from '../transport/options.js';

export { hasSystemStore } from '../transport/sockets/connect/authorities.js';

const TLS_KEYS = [
  ...['ca', 'extraCa', 'systemCa', 'cert', 'key', 'pfx', 'passphrase', 'servername', 'rejectUnauthorized'],
  ...['checkServerIdentity', 'minVersion', 'maxVersion', 'ciphers', 'secureOptions'],
];

const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

/** Gives the version's rank. */
function checkVersion(name: string, version: string): number {
  const rank = VERSIONS.indexOf(version);
  return rank >= 0 ? rank : refuse(name, `one of '${VERSIONS.join("', '")}'`, version);
}

/** Node takes a file's name for a `ca` with nothing in it, and the only sign is that no server is trusted. */
function checkPem(name: string, pem: unknown): void {
  const isContent = typeof pem === 'string' ? pem.includes('-----BEGIN') : typeof pem === 'object';
  if (!isContent) refuse(name, 'the content of a PEM file, as fs.readFileSync(path) gives it', pem);
}

/** Also takes a certificate in DER, which is how Windows exports one unless told otherwise. */
function toPem(name: string, given: unknown): string | Buffer {
  const content = typeof given === 'string' ? given : asBuffer(given);
  if (content?.includes('-----BEGIN')) return content;
  try {
    return new X509Certificate(content ?? '').toString();
  } catch {
    return refuse(name, 'the content of a PEM or DER certificate file, as fs.readFileSync(path) gives it', given);
  }
}

export function readTls(name: string, tls: QHttpTlsOptions): QHttpTlsOptions {
  checkKeys(name, tls, TLS_KEYS);
  const read = reader(tls, 'tls.');
  for (const key of ['ca', 'cert', 'key'] as const)
    [tls[key] ?? []].flat().forEach((pem) => checkPem(`tls.${key}`, pem));
  read('passphrase', checkString, '');
  read('servername', checkString, '');
  read('rejectUnauthorized', checkBoolean, true);
  read('systemCa', checkBoolean, false);
  read('checkServerIdentity', checkFunction<unknown>, null);
  read('ciphers', checkString, '');
  read('secureOptions', checkCount, 0);
  // Deno takes these and ignores them, which would leave a connection less strict than was asked for.
  if ((tls.ciphers || tls.secureOptions) && 'deno' in process.versions) {
    throw new TypeError('tls.ciphers and tls.secureOptions have no effect on Deno; leave them out, or use Node or Bun');
  }
  if (read('minVersion', checkVersion, 0) > read('maxVersion', checkVersion, Infinity)) {
    throw new TypeError('tls.minVersion must not be above tls.maxVersion');
  }
  const extraCa = read('extraCa', (key, list) => [list].flat().map((item) => toPem(key, item)), undefined);
  return { ...tls, extraCa };
}
