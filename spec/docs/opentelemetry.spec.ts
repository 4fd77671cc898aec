// Runs the manual's recipe on dist/, in a process of its own, since it registers globals.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { assert } from 'chai';
import { scripted } from '../client/support.js';
import { afterTest } from '../support/cleanup.js';
import { sent } from '../support/logins.js';
import { node, ROOT } from '../support/programs.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';

const PROGRAM = `
  import { trace } from '@opentelemetry/api';
  import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
  import { api } from './recipe.ts';

  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  const call = (url) =>
    trace.getTracer('app').startActiveSpan(url, (span) => api.post(url).catch(() => {}).finally(() => span.end()));
  await Promise.all(process.argv.slice(2).map(call));
  const spans = exporter.getFinishedSpans().map((span) => {
    const { name, attributes, status, parentSpanContext } = span;
    return { name, attributes, ...span.spanContext(), status: status.code, parent: parentSpanContext?.spanId };
  });
  console.log(JSON.stringify(spans));`;

describe('the OpenTelemetry recipe', () => {
  it("gives one span a call, under its caller's, and sends traceparent", async () => {
    setProxyEnvironment();
    mkdirSync(join(ROOT, '.scratch'), { recursive: true });
    const folder = mkdtempSync(join(ROOT, '.scratch', 'otel-'));
    afterTest(() => rmSync(folder, { recursive: true }));
    const page = readFileSync(join(ROOT, 'docs/tracing.md'), 'utf8').replaceAll('\r', '');
    writeFileSync(join(folder, 'recipe.ts'), /## OpenTelemetry.*?```ts\n(.*?)```/s.exec(page)[1]);
    writeFileSync(join(folder, 'main.mjs'), PROGRAM);
    const server = await serve(scripted([307, { location: '/moved' }]));
    // More than the client has places, so that some wait.
    const urls = Array.from({ length: 20 }, (_, index) => `${server.url}/${index}`);
    const refused = `http://127.0.0.1:${await refusedPort()}/`;

    const spans = JSON.parse(await node(folder, '--import', 'tsx', 'main.mjs', ...urls, refused));

    assert.lengthOf(spans, 42);
    for (const url of [...urls, refused]) {
      const { spanId, traceId, parent, attributes, status } = spans.find((span) => span.attributes['url.full'] === url);
      assert.equal(parent, spans.find(({ name }) => name === url).spanId);
      if (url === refused) {
        assert.deepEqual([status, attributes['error.type']], [2, 'ConnectionRefused']);
        continue;
      }
      assert.deepEqual([status, attributes['http.response.status_code']], [0, 200]);
      const at = server.paths().indexOf(url.slice(server.url.length));
      assert.equal(sent(server, 'traceparent')[at], `00-${traceId}-${spanId}-01`);
    }
  });
});
