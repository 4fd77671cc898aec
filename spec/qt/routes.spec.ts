// Exchanges recorded from QHttpServer 6.4.2. Where a case has `expect`, we differ from Qt on purpose.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { assert } from 'chai';
import { QHttpServerResponse } from '../../lib/server/index.js';
import { folderWith, head, serve } from '../server/support.js';

const recording = JSON.parse(readFileSync(new URL('routes.json', import.meta.url), 'utf8'));

function withHeaders(response, headers = {}) {
  Object.entries(headers).forEach(([name, value]) => response.headers().set(name, value));
  return response;
}

function perform(reply, values, request, responder) {
  const { status, contentType } = reply;
  switch (reply.kind) {
    case 'bytes':
      return Buffer.from(reply.hex, 'hex');
    case 'args':
      return values.map((value) => (typeof value === 'bigint' ? `${value}` : value));
    case 'file':
      return QHttpServerResponse.fromFile(join(folderWith(recording.files), reply.name));
    case 'response':
      return withHeaders(new QHttpServerResponse(reply.text ?? reply.json, { status, contentType }), reply.headers);
    case 'responder':
      responder.writeHead(status, undefined, { 'content-type': contentType });
      return responder.end(reply.text);
    case 'request':
      if (reply.field === 'query') return request.query().get(reply.name);
      return reply.field === 'header' ? request.value(reply.name) : `${request[reply.field]()}`;
    default:
      return reply.value;
  }
}

function configure(server, { routes, converters, afterRequest, missingHandler }) {
  const toType = (name) => (converters?.[name] ? { pattern: RegExp(converters[name]), convert: (text) => text } : name);
  for (const { pattern, methods, args = [], reply, async } of routes) {
    server.route(pattern, { methods, args: args.map(toType) }, (...given) => {
      const run = () => perform(reply, given.slice(0, -2), ...given.slice(-2));
      return async ? nextTurn().then(run) : run();
    });
  }
  afterRequest?.forEach((headers) => server.addAfterRequestHandler((response) => withHeaders(response, headers)));
  if (missingHandler) server.setMissingHandler((...given) => perform(missingHandler, [], ...given));
}

function toWire({ method, target, version = '1.1', headers = [], body, chunks }) {
  const fields = ['Connection: close', ...headers.map(([name, value]) => `${name}: ${value}`)];
  const latin1 = (text) => Buffer.from(text).toString('latin1');
  let payload = latin1(body ?? '');
  if (body !== undefined) fields.push(`Content-Length: ${payload.length}`);
  if (chunks) {
    fields.push('Transfer-Encoding: chunked');
    for (const chunk of [...chunks.map(latin1), '']) payload += `${chunk.length.toString(16)}\r\n${chunk}\r\n`;
  }
  return head(`${method} ${target} HTTP/${version}`, ...fields) + payload;
}

function fromWire(text) {
  const [top, ...rest] = text.split('\r\n\r\n');
  const fields = [...top.matchAll(/\r\n([^:]+): ([^\r]*)/g)].map(([, name, value]) => [name, value]);
  return {
    status: Number(top.slice(9, 12)),
    headers: new Headers(fields),
    bytes: Buffer.from(rest.join('\r\n\r\n'), 'latin1'),
  };
}

describe('routes recorded from Qt', () => {
  for (const { name, server, request, qt, expect } of recording.cases) {
    it(name, async () => {
      const site = await serve();
      configure(site.server, recording.servers[server]);

      const { status, headers, bytes } = fromWire(await site.dial(toWire(request)).closed);

      const wanted = { ...qt, ...expect };
      assert.equal(status, wanted.status);
      assert.equal(bytes.toString(), wanted.body);
      if (request.method !== 'HEAD') assert.equal(Number(headers.get('content-length')), bytes.length);
      if (wanted.body !== '' || expect?.contentType !== undefined) {
        assert.equal(headers.get('content-type')?.split(';')[0] ?? null, wanted.contentType);
      }
      for (const [field, value] of Object.entries(wanted.headers ?? {})) assert.equal(headers.get(field), value);
      assert.isEmpty(site.errors);
    });
  }
});
