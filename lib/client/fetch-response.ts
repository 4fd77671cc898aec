import type { Settings } from '../engine/options.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import { isFieldValue } from '../message/fields.js';
import { urlOf } from '../message/request.js';
import { toHeaders } from '../message/response-header.js';
import type { OpenAnswer } from './client-call.js';
import { limitedReaders } from './fetch-limit.js';

/** Fetch's "null body statuses", but for those below 200, which are never final. */
const BODILESS = [204, 205, 304];

export const hasBody = (method: string, status: number): boolean => method !== 'HEAD' && !BODILESS.includes(status);

export function toResponse(
  answer: OpenAnswer<BodyBuffer>,
  body: ReadableStream<Uint8Array> | null,
  client: Settings,
): Response {
  const { header, request, wasRedirected } = answer;
  const status = header.statusCode();
  const reason = header.reasonPhrase();
  // Servers send codes such as 999, which the constructor refuses.
  const isUsual = status >= 200 && status <= 599;
  const response = new Response(body, {
    status: isUsual ? status : 500,
    statusText: isFieldValue(reason) ? reason : '',
  });
  toHeaders(header, response.headers);
  const facts: PropertyDescriptorMap = { url: fact(urlOf(request)), redirected: fact(wasRedirected), type: BASIC };
  if (body) Object.assign(facts, limitedReaders(answer, client));
  if (!isUsual) facts.status = fact(status);
  return withFacts(response, facts);
}

const fact = (value: unknown): PropertyDescriptor => ({ value, configurable: true });

const BASIC = fact('basic');

/** Sets what the constructor has no option for, on the response and on its clones. */
function withFacts(response: Response, facts: PropertyDescriptorMap): Response {
  const clone = (): Response => withFacts(Response.prototype.clone.call(response), facts);
  Object.defineProperty(response, 'clone', { value: clone, configurable: true, writable: true });
  return Object.defineProperties(response, facts);
}
