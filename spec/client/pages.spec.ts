import { assert } from 'chai';
import { ca } from '../support/certificates.js';
import { failureOf } from '../support/client.js';
import { sent } from '../support/logins.js';
import { serve } from '../support/servers.js';
import { apiOn, echoPath, scripted } from './support.js';

async function textsOf(pages) {
  const texts = [];
  for await (const page of pages) texts.push(page.text());
  return texts;
}

/** Answers with its path, and with the Link that `links` has for it. */
const linking = (links) => (request, response) =>
  response.writeHead(200, request.url in links ? { link: links[request.url] } : {}).end(Buffer.from(request.url));

describe("a client's pages()", () => {
  for (const [link, expected] of [
    ['<?page=2>; rel="next", <?page=9>; rel="last"', '/v1/items?page=2'],
    [['</first>; rel=first', '<../b>; rel=next'], '/b'],
    ["</a,b;c?d='e'>; rel=next", "/a,b;c?d='e'"],
    ['</b> ; REL = "Prefetch NEXT"', '/b'],
    ['</a>; crossorigin, </b>; nopush; rel=next', '/b'],
    [', </a>,, </b>;rel=next;', '/b'],
    ['</a>; title="\\", </c>; rel=next", </b>; rel=next', '/b'],
    ["junk, </b>; title*=UTF-8''%ZZ; rel=next", '/b'],
    ['</a>; rel=next; anchor="/other", </b>; rel=next; anchor=""', '/b'],
    [`</${Buffer.from('é').toString('latin1')}>; rel=next`, '/%C3%A9'],
    ['</a>; rel=prev; rel=next', null],
    ['</a>; rel=next-archive', null],
    ['</a; rel="next', null],
  ]) {
    it(`reads ${JSON.stringify(link)}`, async () => {
      const server = await serve(linking({ '/v1/items': link }));
      const texts = await textsOf(apiOn(`${server.url}/v1`).pages('items'));
      assert.deepEqual(texts, expected ? ['/v1/items', expected] : ['/v1/items']);
    });
  }

  it('resolves a link against where the page came from, and does not repeat the query', async () => {
    const server = await serve(scripted([302, { location: '/new/a' }], [200, { link: '<b>; rel=next' }]));
    await textsOf(apiOn(server.url).pages('old', { query: { size: 5 } }));
    assert.deepEqual(server.paths(), ['/old?size=5', '/new/a', '/new/b']);
  });

  it('follows what `next` gives', async () => {
    const server = await serve(echoPath);
    const queries = [{ query: { at: 'b' } }, { query: new URLSearchParams('x=1') }];
    const steps = [...queries, '?page=4', 'other/5', `${server.url}/6`, new URL('/7', server.url), null];
    const options = { query: { at: 'a', size: 5 }, next: async () => steps.shift() };
    assert.deepEqual(await textsOf(apiOn(`${server.url}/v1`).pages('items?q=a%20b', options)), [
      ...['/v1/items?q=a%20b&at=a&size=5', '/v1/items?q=a%20b&size=5&at=b', '/v1/items?q=a%20b&at=a&size=5&x=1'],
      ...['/v1/items?page=4', '/v1/other/5', '/6', '/7'],
    ]);
    assert.match((await failureOf(textsOf(apiOn(server.url).pages('/', { next: () => 2 })))).message, /next's result/);
  });

  it("lets a `null` from `next` remove a key of the client's query", async () => {
    const api = apiOn((await serve(echoPath)).url, { query: { since: 1, key: 'k' } });
    const pages = api.pages('/', { limit: 2, next: () => ({ query: { since: null, at: 'b' } }) });
    assert.deepEqual(await textsOf(pages), ['/?since=1&key=k', '/?at=b&key=k']);
  });

  it('fetches no page past `limit`, or past a break', async () => {
    const server = await serve(linking({ '/1': '<2>; rel=next', '/2': '<3>; rel=next' }));
    const api = apiOn(server.url);
    assert.deepEqual(await textsOf(api.pages('1', { limit: 2 })), ['/1', '/2']);
    for await (const page of api.pages('1')) if (page) break;
    assert.deepEqual(server.paths(), ['/1', '/2', '/1']);
  });

  for (const hasUrl of [true, false]) {
    it(`keeps secrets with the first page's origin, in a client with${hasUrl ? '' : 'out'} a URL`, async () => {
      const links = {};
      const [home, other] = [await serve(linking(links)), await serve(linking(links))];
      Object.assign(links, { '/1': `<${other.url}/2>; rel=next`, '/2': `<${home.url}/3>; rel=next` });
      const api = apiOn(hasUrl ? home.url : undefined, { headers: { A: 'a' }, auth: { bearer: 't' } });
      await textsOf(api.pages(`${home.url}/1`, { headers: { B: 'b', Accept: 'text/x' } }));
      const seen = (server) => ['a', 'b', 'authorization', 'accept'].map((name) => sent(server, name).join());
      assert.deepEqual(seen(home), ['a,a', 'b,b', 'Bearer t,Bearer t', 'text/x,text/x']);
      assert.deepEqual(seen(other), ['', '', '', 'text/x']);
    });
  }

  it('fails on a loop, having given each page once', async () => {
    const server = await serve(linking({ '/1': '<2>; rel=next', '/2': '<1#top>; rel=next' }));
    const error = await failureOf(textsOf(apiOn(server.url).pages('1')));
    assert.match(`${error.code} ${error.message}`, /^TooManyRedirects .*loop/);
    assert.deepEqual(server.paths(), ['/1', '/2']);
  });

  it('follows no link to another scheme, or from https to http', async () => {
    const plain = await serve(echoPath);
    const links = { '/odd': '<myapp://x>; rel=next', '/down': `<${plain.url}>; rel=next` };
    const api = apiOn((await serve(linking(links), { tls: true })).url, { tls: { ca } });
    for (const path in links) assert.equal((await failureOf(textsOf(api.pages(path)))).code, 'InvalidResponseHeader');
    assert.deepEqual(await textsOf(api.extend({ allowInsecureRedirects: true }).pages('down')), ['/down', '/']);
  });
});
