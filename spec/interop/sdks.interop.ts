// Real SDKs on our fetch, each pointed at a loopback server that plays its API.
import { assert } from 'chai';
import { Octokit } from '@octokit/core';
import { paginateRest } from '@octokit/plugin-paginate-rest';
import { throttling } from '@octokit/plugin-throttling';
import { EventSource } from 'eventsource';
import ky, { HTTPError, TimeoutError } from 'ky';
import OpenAI, { toFile } from 'openai';
import { createClient, fetch } from '../../lib/index.js';
import { closed, rejection } from '../client/fetch-support.js';
import { afterTest } from '../support/cleanup.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { refusedPort, serve } from '../support/servers.js';

const json = (response, status, value, headers = {}) =>
  response.writeHead(status, { 'Content-Type': 'application/json', ...headers }).end(JSON.stringify(value));

const EVENTS = { 'Content-Type': 'text/event-stream' };

describe('SDKs on our fetch', () => {
  beforeEach(() => setProxyEnvironment());

  describe('Octokit', () => {
    it("pages through a list, on one of the client's connections", async () => {
      const server = await serve(({ url }, response) => {
        const page = Number(new URL(url, server.url).searchParams.get('page') ?? 1);
        const link = page < 3 ? { Link: `<${server.url}/repos/o/r/issues?page=${page + 1}>; rel="next"` } : {};
        json(response, 200, [{ number: 2 * page - 1 }, { number: 2 * page }], link);
      });
      const api = createClient();
      const statuses = [];
      api.on('requestFinished', (_call, { status }) => statuses.push(status));
      const octokit = new (Octokit.plugin(paginateRest))({
        baseUrl: server.url,
        auth: 't',
        request: { fetch: api.fetch },
      });
      const issues = await octokit.paginate('GET /repos/{owner}/{repo}/issues', { owner: 'o', repo: 'r' });
      assert.equal(issues.map(({ number }) => number).join(), '1,2,3,4,5,6');
      assert.deepEqual(statuses, [200, 200, 200]);
      assert.equal(server.requests[2].headers.authorization, 'token t');
      assert.lengthOf(server.sockets, 1);
    });

    it('sees a 403 with Retry-After, and tries again by its own rules', async () => {
      const server = await serve((_request, response) =>
        server.requests.length === 1
          ? json(response, 403, { message: 'You have exceeded a secondary rate limit' }, { 'Retry-After': '1' })
          : json(response, 200, { login: 'ann' }),
      );
      const waits = [];
      const octokit = new (Octokit.plugin(throttling))({
        baseUrl: server.url,
        request: { fetch: createClient().fetch },
        throttle: { onRateLimit: () => false, onSecondaryRateLimit: (seconds) => waits.push(seconds) === 1 },
      });
      assert.deepEqual((await octokit.request('GET /user')).data, { login: 'ann' });
      assert.deepEqual(waits, [1]);
      assert.lengthOf(server.requests, 2);
    });
  });

  describe('openai', () => {
    const openAi = (url, apiKey = 'right') => new OpenAI({ baseURL: `${url}/v1`, apiKey, fetch, maxRetries: 0 });
    const QUESTION = { model: 'm', messages: [{ role: 'user', content: 'Count' }] };

    it('gets a streamed answer piece by piece', async () => {
      const pieces = ['one', 'two', 'three'];
      let sendNext;
      const server = await serve((_request, response) => {
        response.writeHead(200, EVENTS);
        sendNext = (content = pieces.shift()) =>
          content
            ? response.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`)
            : response.end('data: [DONE]\n\n');
        sendNext();
      });
      const heard = [];
      // Each piece is sent only when the one before it has been heard.
      for await (const chunk of await openAi(server.url).chat.completions.create({ ...QUESTION, stream: true })) {
        heard.push(chunk.choices[0].delta.content);
        sendNext();
      }
      assert.deepEqual(heard, ['one', 'two', 'three']);
      assert.deepEqual(JSON.parse(server.requests[0].body), { ...QUESTION, stream: true });
      assert.match(server.requests[0].headers['user-agent'], /^OpenAI/);
    });

    it('closes the connection when the loop is left', async () => {
      const server = await serve((_request, response) => response.writeHead(200, EVENTS).write('data: {"id":"a"}\n\n'));
      for await (const chunk of await openAi(server.url).chat.completions.create({ ...QUESTION, stream: true })) {
        assert.equal(chunk.id, 'a');
        break;
      }
      await closed(server.sockets[0]);
    });

    it('has its own errors for a wrong key and for no connection', async () => {
      const refusal = { error: { message: 'Incorrect API key', code: 'invalid_api_key' } };
      const server = await serve((_request, response) =>
        json(response, 401, refusal, { 'WWW-Authenticate': 'Bearer' }),
      );
      const error = await rejection(openAi(server.url, 'wrong').chat.completions.create(QUESTION));
      assert.instanceOf(error, OpenAI.AuthenticationError);
      assert.equal(error.code, 'invalid_api_key');
      const nobody = openAi(`http://127.0.0.1:${await refusedPort()}`);
      assert.instanceOf(await rejection(nobody.chat.completions.create(QUESTION)), OpenAI.APIConnectionError);
    });

    it('uploads a file', async () => {
      const server = await serve((_request, response) => json(response, 200, { id: 'f' }));
      const file = await toFile(Buffer.from('lines'), 'a.jsonl');
      assert.equal((await openAi(server.url).files.create({ file, purpose: 'batch' })).id, 'f');
      const [{ body, headers }] = server.requests;
      assert.equal(await (await new Response(body, { headers }).formData()).get('file').text(), 'lines');
    });
  });

  describe('ky', () => {
    it('sends JSON with its length, and again when it retries', async () => {
      const server = await serve(({ body, headers }, response) =>
        json(response, server.requests.length === 1 ? 503 : 200, [`${body}`, headers['content-length']]),
      );
      const answer = await ky.put(server.url, { fetch, json: { a: 1 }, retry: { delay: () => 0 } }).json();
      assert.deepEqual(answer, ['{"a":1}', '7']);
      assert.lengthOf(server.requests, 2);
    });

    it('has its own errors for a status and for a timeout', async () => {
      const server = await serve(({ url }, response) => url === '/never' || json(response, 404, { why: 'gone' }));
      const error = await rejection(ky(server.url, { fetch }));
      assert.instanceOf(error, HTTPError);
      assert.deepEqual(await error.response.json(), { why: 'gone' });
      assert.instanceOf(await rejection(ky(`${server.url}/never`, { fetch, timeout: 20 })), TimeoutError);
    });
  });

  describe('eventsource', () => {
    for (const [how, stop] of [
      ['ends', (response) => response.end()],
      ['is cut', (response) => response.socket.end()],
    ]) {
      it(`reconnects with Last-Event-ID when the stream ${how}`, async () => {
        let open;
        const server = await serve(({ headers }, response) => {
          const id = Number(headers['last-event-id'] ?? 0) + 1;
          open = response.writeHead(200, EVENTS);
          response.write(`retry: 1\nid: ${id}\ndata: event ${id}\n\n`);
        });
        const source = new EventSource(server.url, { fetch });
        afterTest(() => source.close());
        const heard = [];
        await new Promise((resolve) => {
          source.onmessage = ({ data }) => (heard.push(data) < 3 ? stop(open) : resolve(source.close()));
        });
        assert.deepEqual(heard, ['event 1', 'event 2', 'event 3']);
        assert.deepEqual(
          server.requests.map(({ headers }) => headers['last-event-id']),
          [undefined, '1', '2'],
        );
        await closed(server.sockets.at(-1));
      });
    }
  });
});
