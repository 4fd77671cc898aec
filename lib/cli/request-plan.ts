import { createReadStream } from 'node:fs';
import { basename } from 'node:path';
import type { Readable } from 'node:stream';
import { usageFailure } from './failure.js';
import type { GivenFlag } from './flags.js';
import type { RequestFlags } from './request-command.js';
import { readForm } from './form.js';
import { type HeaderPair, withDefaults } from './headers.js';
import { type Inputs, sizeOfFile } from './inputs.js';
import { splitLogin } from './login.js';
import { parseUrl } from './url.js';

interface Body {
  /** Called for each attempt. */
  open(): Buffer | Blob | Readable;
  canRepeat: boolean;
  headers: HeaderPair[];
}

export interface PlannedRequest {
  method: string;
  url: URL;
  headers: HeaderPair[];
  body?: Body;
  /** The value of its `-o`. */
  output?: string;
}

/** Turns the flags into requests. All that can be found wrong is found here, before the first is sent. */
export async function planRequests(
  flags: RequestFlags,
  inputs: Inputs,
  headers: HeaderPair[],
): Promise<PlannedRequest[]> {
  const data = flags.inOrder('data', 'data-binary', 'data-raw', 'json');
  const rivals = [
    data[0]?.name,
    ...(['form', 'upload-file', 'head'] as const).filter((name) => flags.has(name)),
  ].filter(Boolean);
  if (rivals.length > 1) throw usageFailure(`--${rivals[0]} and --${rivals[1]} cannot be used together`);
  const urls = flags.urls.map(parseUrl);
  const outputs = flags.perUrl('output');
  const uploads = flags.perUrl('upload-file');

  let posted: Body | undefined;
  if (data.length > 0) posted = await readData(data, inputs);
  if (flags.has('form')) {
    const form = await readForm(flags.all('form'), inputs);
    posted = { open: () => form, canRepeat: true, headers: [['Content-Type', form.type]] };
  }

  const requests: PlannedRequest[] = [];
  for (const [index, given] of urls.entries()) {
    const upload = uploads.at(index);
    const { url, login } = splitLogin(given, flags);
    if (upload && upload !== '-' && url.pathname.endsWith('/')) url.pathname += encodeURIComponent(basename(upload));
    const body = upload ? await readUpload(upload, inputs) : posted;
    requests.push({
      method: flags.get('request') ?? (flags.has('head') ? 'HEAD' : upload ? 'PUT' : posted ? 'POST' : 'GET'),
      url,
      headers: withDefaults(headers, [...login, ...(body?.headers ?? []), ['Accept', '*/*']]),
      body,
      output: outputs.at(index),
    });
  }
  return requests;
}

async function readData(parts: GivenFlag<string, string>[], inputs: Inputs): Promise<Body> {
  const chunks: Uint8Array[] = [];
  for (const { name, value } of parts) {
    if (name !== 'json' && chunks.some(({ length }) => length > 0)) chunks.push(Buffer.from('&'));
    const isFile = name !== 'data-raw' && value.startsWith('@');
    const bytes = isFile ? await inputs.bytes(value.slice(1)) : Buffer.from(value);
    chunks.push(isFile && name === 'data' ? withoutLineBreaks(bytes) : bytes);
  }
  const whole = Buffer.concat(chunks);
  const headers: HeaderPair[] = parts.some(({ name }) => name === 'json')
    ? [
        ['Content-Type', 'application/json'],
        ['Accept', 'application/json'],
      ]
    : [['Content-Type', 'application/x-www-form-urlencoded']];
  return { open: () => whole, canRepeat: true, headers };
}

/** In place. */
function withoutLineBreaks(bytes: Buffer): Buffer {
  let length = 0;
  for (const byte of bytes) if (byte !== 0x0a && byte !== 0x0d) bytes[length++] = byte;
  return bytes.subarray(0, length);
}

async function readUpload(path: string, inputs: Inputs): Promise<Body> {
  const stdin = path === '-' ? inputs.takeStdin() : undefined;
  return { open: () => stdin ?? createReadStream(path), canRepeat: (await sizeOfFile(path)) !== null, headers: [] };
}
