import { existsSync, readFileSync } from 'node:fs';
import tls from 'node:tls';
import type { QHttpTlsOptions } from '../../options.js';
import { isOutOfDescriptors } from './faults.js';

/** Where systems keep their trusted certificates in one PEM file. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt', // Debian, Ubuntu, Arch, Alpine
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem', // Fedora, RHEL
  '/etc/pki/tls/certs/ca-bundle.crt', // Older RHEL, Amazon Linux
  '/etc/ssl/ca-bundle.pem', // SUSE
  '/usr/local/etc/ssl/cert.pem', // FreeBSD
  '/etc/ssl/cert.pem', // macOS (without the keychain), OpenBSD
];

/** Node has it from 22.15 on. */
const nodesReader = (): ((type: 'system') => string[]) | undefined =>
  (tls as { getCACertificates?: (type: 'system') => string[] }).getCACertificates;

/** The content of a PEM file, or nothing if there is no such file. */
function readBundle(path: string | undefined): Buffer[] {
  try {
    return path ? [readFileSync(path)].filter((content) => content.includes('-----BEGIN')) : [];
  } catch (error) {
    if (isOutOfDescriptors(error as Error)) throw error;
    return [];
  }
}

function systemAuthorities(): (string | Buffer)[] {
  const byNode = nodesReader()?.('system') ?? [];
  const store = byNode.length > 0 ? byNode : readBundle(SYSTEM_BUNDLES.find((path) => existsSync(path)));
  const found = [...store, ...readBundle(process.env.SSL_CERT_FILE)];
  if (found.length > 0) return found;
  const message =
    "tls.systemCa found no certificates. Node reads the system's store from version 22.15 on; " +
    'otherwise name a PEM file in SSL_CERT_FILE, or give its content as tls.extraCa';
  throw Object.assign(new Error(message), { code: 'ERR_TLS_NO_SYSTEM_STORE' });
}

/** Whether `systemCa` has a store to read, told without the cost of reading it. */
export function hasSystemStore(): boolean {
  if (nodesReader() && (process.platform === 'win32' || process.platform === 'darwin')) return true;
  return SYSTEM_BUNDLES.some((path) => existsSync(path));
}

/** The certificates that must be added to a context made with `ca`, or with Node's own authorities. */
export function addedAuthorities({ ca, extraCa, systemCa }: QHttpTlsOptions): (string | Buffer)[] {
  const added = [...[extraCa ?? []].flat(), ...(systemCa ? systemAuthorities() : [])];
  // Node 20 forgets these in a context that has been added to.
  return added.length > 0 && !ca ? [...added, ...readBundle(process.env.NODE_EXTRA_CA_CERTS)] : added;
}
