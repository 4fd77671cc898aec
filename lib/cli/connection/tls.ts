import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import type { QHttpOptions } from '../../engine/options.js';
import { hasSystemStore } from '../../engine/tls-options.js';
import { byteLines } from '../../utils/text-file.js';
import { messageOf } from '../../message/redact.js';
import { Exit, Failure } from '../failure.js';
import type { SharedFlags } from '../flags/shared-flags.js';

type Tls = NonNullable<QHttpOptions['tls']>;

/** The first byte of a certificate in binary form. */
const DER_SEQUENCE = 0x30;

export async function readTls(flags: SharedFlags): Promise<Tls> {
  const version = flags.lastOf('tlsv1.2', 'tlsv1.3');
  return {
    ...(await readTrust(flags)),
    ...(await readIdentity(flags)),
    ...(version && { minVersion: version === 'tlsv1.3' ? 'TLSv1.3' : 'TLSv1.2' }),
  };
}

async function readTrust(flags: SharedFlags): Promise<Tls> {
  if (flags.has('insecure')) return { rejectUnauthorized: false };
  const path = flags.get('cacert');
  if (path !== undefined) return { ca: await readAuthorities(path) };
  const systemCa = hasSystemStore();
  // `systemCa` takes in SSL_CERT_FILE by itself, and only once a handshake needs it.
  const paths = [process.env.CURL_CA_BUNDLE, !systemCa && process.env.SSL_CERT_FILE];
  // These only add to what is trusted, so one that is out of date must not stop a request that does not need it.
  const bundles = await Promise.all(paths.map((one) => (one ? readFile(one, 'latin1').catch(() => '') : '')));
  return { systemCa, extraCa: bundles.filter((pem) => pem.includes('-----BEGIN')) };
}

async function readAuthorities(path: string): Promise<string> {
  const ca = pemOf(path, await read(path, Exit.badCaFile));
  // Node takes any bytes for `ca`, and would only say later that the server is not trusted.
  if (!ca.includes('CERTIFICATE-----')) throw new Failure(Exit.badCaFile, `${path} holds no certificate in PEM form`);
  return ca;
}

/** What `-E` and `--key` give. */
async function readIdentity(flags: SharedFlags): Promise<Tls> {
  const given = flags.get('cert');
  if (!given) return {};
  const { path, passphrase } = splitPassword(given);
  const keyPath = flags.get('key') ?? path;
  const content = await read(path, Exit.badClientCertificate);
  const cert = pemOf(path, content);
  const key = keyPath === path ? cert : pemOf(keyPath, await read(keyPath, Exit.badClientCertificate));
  const identity = content[0] === DER_SEQUENCE ? { pfx: content, passphrase } : { cert, key, passphrase };
  try {
    if (!identity.pfx && !key.includes('PRIVATE KEY-----'))
      throw new Error(`${keyPath} holds no private key in PEM form`);
    if (!identity.pfx && !cert) throw new Error('it is empty');
    createSecureContext(identity);
  } catch (error) {
    const reason = (error as { reason?: string }).reason ?? messageOf(error);
    const advice = 'Give a key that is in another file with --key FILE, and its password with --cert FILE:PASSWORD.';
    throw new Failure(Exit.badClientCertificate, `cannot use the certificate ${path}: ${reason}`, advice);
  }
  return identity;
}

/** `FILE:PASSWORD`, where `\:` is a colon of the name, as is that of a Windows drive. */
function splitPassword(text: string): { path: string; passphrase: string } {
  const [, name, passphrase = ''] = /^((?:[a-z]:(?=[\\/]))?(?:\\[^]?|[^:\\])*)(?::([^]*))?$/i.exec(text) as string[];
  return { path: name.replace(/\\([:\\])/g, '$1'), passphrase };
}

function read(path: string, exitCode: number): Promise<Buffer> {
  return readFile(path).catch((error: unknown) => {
    throw new Failure(exitCode, `cannot read ${path}: ${messageOf(error)}`);
  });
}

/** As OpenSSL wants it, however it was saved. `''` for a file in binary form. */
function pemOf(path: string, content: Buffer): string {
  const lines = content[0] === DER_SEQUENCE ? [] : [...byteLines({ name: path, content })];
  // An encrypted key of the old kind needs the blank line after its DEK-Info.
  return lines.map(({ text }) => text.trim() + (text.includes('DEK-Info:') ? '\n\n' : '\n')).join('');
}
