import { createReadStream, existsSync } from 'node:fs';
import { basename } from 'node:path';
import { byteLines } from '../../utils/text-file.js';
import type { Body } from './body.js';
import type { Connection } from '../connection/connection.js';
import { DATA_FLAGS, escapeBytes, readData } from './data.js';
import { type Destination, planDestinations } from './destination.js';
import { usageFailure } from '../failure.js';
import { readForm } from './form.js';
import type { HeaderPair } from '../connection/header-line.js';
import { headerValue, withDefaults } from '../connection/headers.js';
import { type Inputs, sizeOfFile } from '../files/inputs.js';
import type { Invocation } from '../invocation.js';
import type { RequestFlags } from './flags.js';
import { readTimeCondition, type TimeCondition } from './time-condition.js';
import { parseUrl } from '../connection/url.js';

export interface PlannedRequest {
  /** Its place among the URLs, from 1. */
  id: number;
  /** The URL as it was typed. */
  typed: string;
  method: string;
  url: URL;
  /** What is asked for: `url`, under `--path-as-is` with its path as it was typed. */
  target: string;
  headers: HeaderPair[];
  body?: Body | undefined;
  destination: Destination;
  /** The value of `-C`, unless that is for an upload. */
  resumesAt?: number | '-' | undefined;
  condition?: TimeCondition | undefined;
}

/** What stands before a URL's path, and that path. */
const PATH = /^((?:\w+:\/\/)?[^/?#]*)(\/[^?#]*)?/;

const JSON_HEADERS: HeaderPair[] = [
  ['Content-Type', 'application/json'],
  ['Accept', 'application/json'],
];

/** Turns the flags into requests. All that can be found wrong is found here, before the first is sent. */
export async function planRequests(
  invocation: Invocation<RequestFlags>,
  connection: Connection,
  firstId = 1,
): Promise<PlannedRequest[]> {
  const { flags, inputs } = invocation;
  const urls = flags.urls.map(parseUrl);
  const destinations = planDestinations(flags, urls);
  const uploads = flags.perUrl('upload-file');
  const { posted, query, headers } = await readPayload(flags, inputs, connection.headers);
  const timeText = flags.get('time-cond');
  const condition = timeText ? readTimeCondition(timeText) : undefined;
  const range = flags.get('range');
  const etag = await readEtag(invocation);

  const requests: PlannedRequest[] = [];
  for (const [index, given] of urls.entries()) {
    const upload = uploads.at(index);
    const { url, login } = connection.splitLogin(withQuery(given, query));
    const name = upload && upload !== '-' && url.pathname.endsWith('/') ? encodeURIComponent(basename(upload)) : '';
    if (name) url.pathname += name;
    const typedPath = flags.has('path-as-is') ? PATH.exec(flags.urls[index])?.[2] : undefined;
    const body = upload ? await readUpload(upload, flags, inputs) : posted;
    const implied = [...login, ...(body?.headers ?? []), ...(condition ? [condition.field] : []), ...etag];
    if (range)
      implied.push(body ? ['Content-Range', `bytes ${range}/${body.size ?? '*'}`] : ['Range', `bytes=${range}`]);
    requests.push({
      id: firstId + index,
      typed: flags.urls[index],
      method: flags.get('request') ?? (flags.has('head') ? 'HEAD' : upload ? 'PUT' : posted ? 'POST' : 'GET'),
      url,
      target: typedPath ? url.href.replace(PATH, (_, start: string) => start + typedPath + name) : url.href,
      headers: withDefaults(headers, [...implied, ['Accept', '*/*']]),
      body,
      destination: destinations[index],
      resumesAt: body ? undefined : flags.get('continue-at'),
      condition,
    });
  }
  return requests;
}

/** Finds what is wrong without reading a file, which an earlier part may have yet to write. */
export function checkFlags(flags: RequestFlags): void {
  checkRivals(flags);
  planDestinations(flags, flags.urls.map(parseUrl));
  flags.perUrl('upload-file');
  const etag = flags.lastOf('etag-save', 'etag-compare');
  if (etag && flags.urls.length > 1) throw usageFailure(`--${etag} is for one URL; put --next between them`);
}

/** Each of these decides the method, or the bytes to move, in its own way. */
function checkRivals(flags: RequestFlags): void {
  const data = flags.has('get') ? undefined : flags.lastOf(...DATA_FLAGS);
  const form = flags.lastOf('form', 'form-string');
  const resume = flags.get('continue-at') ? 'continue-at' : undefined;
  flags.checkApart(data, form, 'upload-file', 'head');
  if (flags.get('continue-at') !== '-') flags.checkApart(resume, data ?? form);
  flags.checkApart(resume, 'range');
}

/** What every URL gets: a body to post, or more for its query. */
type Payload = { posted?: Body; query: Buffer[]; headers: HeaderPair[] };

async function readPayload(flags: RequestFlags, inputs: Inputs, given: HeaderPair[]): Promise<Payload> {
  const parts = flags.inOrder(...DATA_FLAGS);
  const data = await readData(parts, inputs);
  const isQuery = flags.has('get');
  const query = [...(isQuery ? [data] : []), await readData(flags.inOrder('url-query'), inputs)];
  const headers = withDefaults(given, flags.has('json') ? JSON_HEADERS : []);

  const fields = flags.inOrder('form', 'form-string').map(({ value }) => value);
  if (fields.length > 0) {
    const posted = await readForm(fields, inputs, headerValue(headers, 'Content-Type') || undefined);
    return { posted, query, headers: headers.filter(([name, value]) => !value || !/^content-type$/i.test(name)) };
  }
  if (parts.length === 0 || isQuery) return { query, headers };
  const type: HeaderPair = ['Content-Type', 'application/x-www-form-urlencoded'];
  return { posted: { open: () => data, size: data.length, headers: [type] }, query, headers };
}

/** The field that `--etag-compare` asks for. As in curl, a file that is empty or not there gives an empty tag. */
async function readEtag({ flags, inputs }: Invocation<RequestFlags>): Promise<HeaderPair[]> {
  const path = flags.get('etag-compare');
  if (!path) return [];
  const lines = path === '-' || existsSync(path) ? [...byteLines(await inputs.text(path))] : [];
  // curl saves a line for each redirect too, and the last is the body's.
  return [['If-None-Match', lines.at(-1)?.text.trim() ?? '""']];
}

function withQuery(url: URL, parts: Buffer[]): URL {
  const added = parts.filter(({ length }) => length > 0).map((part) => escapeBytes(part, /[^!-~]|#/g));
  if (added.length === 0) return url;
  const joint = !url.href.includes('?') ? '?' : url.search.length <= 1 || url.href.endsWith('&') ? '' : '&';
  return parseUrl(url.href + joint + added.join('&'));
}

async function readUpload(path: string, flags: RequestFlags, inputs: Inputs): Promise<Body> {
  const stdin = path === '-' ? inputs.takeStdin() : undefined;
  const size = await sizeOfFile(path);
  const offset = flags.get('continue-at');
  if (!offset) return { open: () => stdin ?? createReadStream(path), size, headers: [] };
  // HTTP has no way to ask how much of an upload is there, so for `-C -` curl sends it all.
  const start = offset === '-' ? 0 : offset;
  if (size === null || start >= size)
    throw usageFailure(`--continue-at needs a file that has more than ${start} bytes`);
  const range: HeaderPair = ['Content-Range', `bytes ${start}-${size - 1}/${size}`];
  return { open: () => createReadStream(path, { start }), size: size - start, headers: [range] };
}
