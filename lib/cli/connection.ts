import { readFile } from 'node:fs/promises';
import type { CookieJar } from 'tough-cookie';
import type { QHttpOptions } from '../engine/options.js';
import { messageOf } from '../message/redact.js';
import { isExempt, noProxyList } from '../message/no-proxy.js';
import { originOf } from '../message/origin.js';
import { parseProxyUrl } from '../message/proxy-server.js';
import { textLines } from '../files/text-file.js';
import { readJar } from './cookies.js';
import { Exit, Failure } from './failure.js';
import type { SharedFlags } from './shared-flags.js';
import { hasHeader, type HeaderPair, readHeaders } from './headers.js';
import type { Inputs } from './inputs.js';
import type { Io, Messages } from './io.js';
import { readLogin } from './login.js';
import { showHeader } from './trace.js';

const CURL_MAX_REDIRECTS = 50;
/** The first byte of a certificate in binary form. */
const DER_SEQUENCE = 0x30;

/** What the flags that both modes share ask for. */
export interface Connection {
  options: Omit<QHttpOptions, 'retry'> & { cookieJar?: CookieJar };
  headers: HeaderPair[];
}

export async function readConnection(
  flags: SharedFlags,
  inputs: Inputs,
  io: Io,
  messages: Messages,
): Promise<Connection> {
  const headers = await readHeaders(flags, inputs);
  const maxRedirects = flags.get('max-redirs') === -1 ? Number.MAX_SAFE_INTEGER : flags.get('max-redirs');
  const isDigest = flags.has('digest');
  const login = hasHeader(headers, 'Authorization') ? undefined : await readLogin(flags, io);
  return {
    headers,
    options: {
      auth: login && { ...login, preemptive: !isDigest },
      authSchemes: [isDigest ? 'digest' : 'basic'],
      connectTimeout: flags.get('connect-timeout'),
      timeout: flags.get('max-time'),
      followRedirects: maxRedirects ?? CURL_MAX_REDIRECTS,
      // curl follows a redirect from https to http too.
      allowInsecureRedirects: true,
      beforeSend: flags.has('verbose') ? (header) => showHeader(messages, '>', header) : undefined,
      proxy: readProxy(flags.get('proxy')),
      tls: await readTls(flags),
      cookieJar: await readJar(flags, inputs),
    },
  };
}

function readProxy(text: string | undefined): QHttpOptions['proxy'] {
  if (text === undefined) return 'env';
  if (text === '') return null;
  // Where no port is given, curl takes 1080 for an http proxy too.
  const [, start, end] = /^((?:http:\/\/)?(?:[^/@]*@)?(?:\[[^\]]*\]|[^/:@]+))(\/?)$/i.exec(text) ?? [];
  const proxy = start ? `${start}:1080${end}` : text;
  const exempt = noProxyList();
  if (exempt === '') return proxy;
  // Read here too, so that a wrong one is misuse and not a failed transfer.
  parseProxyUrl(proxy);
  return (url) => (isExempt(originOf(new URL(url)).hostname, exempt) ? null : proxy);
}

async function readTls(flags: SharedFlags): Promise<QHttpOptions['tls']> {
  if (flags.has('insecure')) return { rejectUnauthorized: false };
  const path = flags.get('cacert');
  if (path === undefined) return undefined;
  const content = await readFile(path).catch((error: unknown) => {
    throw new Failure(Exit.badCaFile, `cannot read ${path}: ${messageOf(error)}`);
  });
  // Node takes any bytes for `ca`, and would only say later that the server is not trusted.
  const lines = content[0] === DER_SEQUENCE ? [] : [...textLines(path, content)];
  const ca = lines.map(({ text }) => `${text.trim()}\n`).join('');
  if (!ca.includes('CERTIFICATE-----')) throw new Failure(Exit.badCaFile, `${path} holds no certificate in PEM form`);
  return { ca };
}
