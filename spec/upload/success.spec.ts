// Answers that look like success and are none, and refusals that can be got round.
import path from 'node:path';
import { assert } from 'chai';
import { download, request, UploadManager } from '../../lib/index.js';
import { failureOf } from '../support/client.js';
import { serve } from '../support/servers.js';
import { fileWith, folder, manager, noise, partServer, refuseAt, send, stallAt, tusServer } from './fixture.js';

const PAGE = '<!DOCTYPE html><title>Log in</title>';
const HTML = { 'Content-Type': 'text/html; charset=utf-8' };
const TUS = { protocol: 'tus' };
const isPatch = ({ method }) => method === 'PATCH';
const s3Error = (code) => `<?xml version="1.0"?>\n  <Error><Code>${code}</Code><Message>No.</Message></Error>`;

/** Redirects every request with `status` to /end, which `end` answers. */
const redirecting = (status, end = (response) => response.writeHead(200, HTML).end(PAGE)) =>
  serve(({ url }, response) =>
    url.startsWith('/end') ? end(response) : response.writeHead(status, { Location: '/end?secret' }).end(),
  );

describe('an upload that gets a page with no redirect', () => {
  const showing = (page) => serve((_request, response) => response.writeHead(200, HTML).end(page));
  const LOGIN_FORM = `${PAGE}<form><INPUT name=p type='password'></form>`;

  it('fails as a PUT if the page asks for a password', async () => {
    const error = await failureOf(send(fileWith('x'), (await showing(LOGIN_FORM)).url));
    assert.equal(error.code, 'UnexpectedContent');
    assert.match(error.message, /asks for a password.*log in/);
  });

  it('succeeds as a PUT with any other page, and as a form with any page', async () => {
    assert.equal((await send(fileWith('x'), (await showing(PAGE)).url)).size, 1);
    assert.equal((await send(fileWith('x'), (await showing(LOGIN_FORM)).url, { field: 'f' })).size, 1);
  });
});

describe('an upload that is redirected', () => {
  for (const status of [302, 303, 307]) {
    for (const [way, options] of Object.entries({ PUT: {}, form: { field: 'f' }, tus: TUS })) {
      it(`fails as a ${way} if a ${status} leads to a page, and says where that is`, async () => {
        const server = await redirecting(status);
        const error = await failureOf(send(fileWith('x'), server.url, options));
        assert.equal(error.code, 'UnexpectedContent');
        assert.include(error.message, `${server.url}/end`);
        assert.match(error.message, /log in/);
        assert.notInclude(error.message, 'secret');
        assert.lengthOf(server.requests, 2);
      });
    }
  }

  for (const content of ['', 'x']) {
    it(`fails if a 303 drops the ${content.length} bytes of a PUT, whatever follows`, async () => {
      const server = await redirecting(303, (response) => response.end('{}'));
      assert.equal((await failureOf(send(fileWith(content), server.url))).code, 'UnexpectedContent');
    });
  }

  it('fails if the page is at the same URL', async () => {
    const server = await serve(({ method }, response) =>
      method === 'GET' ? response.writeHead(200, HTML).end(PAGE) : response.writeHead(302, { Location: '/' }).end(),
    );
    assert.equal((await failureOf(send(fileWith('x'), server.url, { field: 'f' }))).code, 'UnexpectedContent');
  });

  it("does not take a page's ETag for that of an S3 part", async () => {
    const login = await redirecting(302, (response) => response.writeHead(200, { ...HTML, ETag: '"a"' }).end(PAGE));
    const { target, store } = await partServer();
    const error = await failureOf(send(fileWith('x'), { ...target, signPart: () => login.url }));
    assert.equal(error.code, 'UnexpectedContent');
    assert.isEmpty(store.objects);
  });

  for (const [what, status, body] of [
    ["Apache's page for a new file", 201, PAGE],
    ["Express's word that is labelled HTML", 200, 'ok'],
  ]) {
    it(`succeeds through a 307 with ${what}`, async () => {
      const server = await redirecting(307, (response) => response.writeHead(status, HTML).end(body));
      await send(fileWith('x'), server.url);
      assert.equal(server.requests[1].body, 'x');
    });
  }

  for (const [way, options] of Object.entries({ PUT: {}, form: { field: 'f' } })) {
    it(`succeeds as a ${way} through a 301 with JSON that is labelled HTML`, async () => {
      const server = await redirecting(301, (response) => response.writeHead(200, HTML).end('{"link":"<a href=x>"}'));
      await send(fileWith('content'), server.url, options);
      assert.include(String(server.requests[1].body), 'content');
    });
  }

  for (const [what, status, body] of [
    ['a page without a head', 301, '<!-- a -->\n<!-- b --><div>Log in</div>'],
    ['anything labelled HTML that a GET has fetched', 302, 'Log in'],
  ]) {
    it(`fails as a form at ${what}`, async () => {
      const server = await redirecting(status, (response) => response.writeHead(200, HTML).end(body));
      assert.equal((await failureOf(send(fileWith('x'), server.url, { field: 'f' }))).code, 'UnexpectedContent');
    });
  }

  it('is sent after a login, by a list that was saved meanwhile', async () => {
    const server = await serve(({ url, headers }, response) => {
      if (url === '/login') response.writeHead(200, HTML).end(PAGE);
      else response.writeHead(headers.cookie === 'new' ? 201 : 302, { Location: '/login' }).end();
    });
    const [stateFile, file] = [path.join(folder(), 'list'), fileWith('x')];
    const sendWith = async (Cookie) => {
      const uploads = await manager({ stateFile, headers: { Cookie } });
      return uploads.wait(uploads.add(file, server.url, { key: 'k', field: 'f' })).finally(() => uploads.destroy());
    };
    assert.equal((await failureOf(sendWith('old'))).code, 'UnexpectedContent');
    assert.equal((await sendWith('new')).response.status, 201);
  });

  it("keeps tus's fields through a 307 to another origin, and no secret", async () => {
    const store = await tusServer();
    const front = await serve(({ method, url }, response) => {
      if (method === 'POST' && url === '/back') {
        return response.writeHead(201, { Location: `/files/${store.ids()[0]}` }).end();
      }
      response.writeHead(307, { Location: store.url + url }).end();
    });
    const options = { ...TUS, metadata: { a: 'b' }, headers: { 'X-Key': 'k' }, auth: { bearer: 'token' } };
    assert.equal(store.stored((await send(fileWith('x'), `${front.url}/files`, options)).url), 'x');
    assert.equal(store.requests[0].headers['upload-metadata'], 'a Yg==');

    const headers = { 'Tus-Resumable': '1.0.0', 'Upload-Length': '1' };
    await request(`${store.endpoint}/${store.ids()[0]}`, { method: 'DELETE', headers, proxy: null });
    await request(store.endpoint, { method: 'POST', headers, proxy: null });
    assert.equal(store.stored((await send(fileWith('y'), `${front.url}/back`, options)).url), 'y');
    for (const each of store.requests) assert.doesNotHaveAnyKeys(each.headers, ['authorization', 'x-key']);
  });
});

describe('`succeeded`', () => {
  it("accepts a form's page of thanks, for one item or for a manager's", async () => {
    const server = await redirecting(303);
    const succeeded = async ({ url }) => url.includes('/end');
    assert.equal((await send(fileWith('x'), server.url, { field: 'f', succeeded })).response.text(), PAGE);
    const uploads = await manager({ succeeded });
    await uploads.wait(uploads.add(fileWith('x'), server.url, { field: 'f' }));
    await failureOf(uploads.wait(uploads.add(fileWith('x'), server.url, { succeeded: () => false })));
  });

  it('refuses a 200 with an error inside, which is not tried again; nor is one at which it throws', async () => {
    const server = await serve((_request, response) => response.end('{"ok":false}'));
    const refused = await failureOf(send(fileWith('x'), server.url, { succeeded: (answer) => answer.json().ok }));
    assert.equal(refused.code, 'UnexpectedContent');
    assert.deepEqual(refused.response.json(), { ok: false });
    const broken = await failureOf(send(fileWith('x'), server.url, { succeeded: (answer) => answer.json().a.b }));
    assert.instanceOf(broken.cause, TypeError);
    assert.lengthOf(server.requests, 2);
  });

  it('must be a function, for a plain upload', async () => {
    assert.throws(() => new UploadManager({ succeeded: true }), TypeError, 'succeeded must be');
    const error = await failureOf(send('a', 'http://127.0.0.1/', { ...TUS, succeeded: () => true }));
    assert.include(error.message, 'succeeded is only for');
  });
});

describe('a plain upload', () => {
  it("fails on a 200 that holds S3's <Error>", async () => {
    const server = await serve((_request, response) => response.end(s3Error('AccessDenied')));
    assert.include((await failureOf(send(fileWith('x'), server.url))).message, 'AccessDenied');
  });

  it('gives a PUT no type unasked, which a signature would have to cover', async () => {
    const server = await serve((_request, response) => response.end());
    await send(fileWith('x', 'a.png'), server.url);
    assert.notProperty(server.requests[0].headers, 'content-type');
  });

  it("gives a form's file the type of its name", async () => {
    const server = await serve((_request, response) => response.end());
    for (const name of ['photo.PNG', 'a.unknown']) await send(fileWith('x', name), server.url, { field: 'f' });
    const types = server.requests.map(({ body }) => /Content-Type: (.*)/.exec(body)[1]);
    assert.deepEqual(types, ['image/png', 'application/octet-stream']);
  });
});

describe('a function whose URL is answered 400', () => {
  for (const [way, transfer] of Object.entries({
    'a PUT': (ask) => send(fileWith('x'), ask),
    'a form': (ask) => send(fileWith('x'), ask, { field: 'f' }),
    'a download': (ask) => download(ask, { to: path.join(folder(), 'a'), retry: { maxDelay: 0 }, proxy: null }),
  })) {
    it(`is asked again for ${way} after ExpiredToken, and after no other`, async () => {
      const server = await serve(({ url }, response) =>
        url === '/fresh' ? response.end() : response.writeHead(400).end(s3Error(url.slice(1))),
      );
      const paths = ['/ExpiredToken', '/fresh', '/InvalidArgument', '/fresh'];
      const ask = () => server.url + paths.shift();
      await transfer(ask);
      assert.equal((await failureOf(transfer(ask))).status, 400);
    });
  }
});

describe("tus's last step", () => {
  /** A server whose finishing step throws `status` the first `times`. */
  async function failingToFinish(times, status = 500) {
    const onUploadFinish = () =>
      times-- > 0 ? Promise.reject(Object.assign(new Error(), { status_code: status, body: 'no room' })) : {};
    return tusServer({ onUploadFinish });
  }

  it('fails the upload with its answer, though the server has every byte', async () => {
    const error = await failureOf(send(fileWith('x'), (await failingToFinish(Infinity)).endpoint, TUS));
    assert.deepEqual([error.status, error.response.text()], [500, 'no room']);
  });

  it('is asked for again, without the bytes', async () => {
    const server = await failingToFinish(1);
    await send(fileWith('x'), server.endpoint, TUS);
    assert.equal(server.methods(), 'POST PATCH HEAD PATCH');
    assert.include(server.requests[3].headers, { 'upload-offset': '1', 'content-length': '0' });
  });

  it('is not taken as done by the next start', async () => {
    const [server, stateFile] = [await failingToFinish(2, 422), path.join(folder(), 'list')];
    const first = await manager({ stateFile });
    const id = first.add(fileWith('x'), server.endpoint, TUS);
    await failureOf(first.wait(id));
    await first.destroy();
    const second = await manager({ stateFile });
    second.retryFailed();
    assert.equal((await failureOf(second.wait(id))).status, 422);
  });

  for (const status of [400, 403, 404, 409]) {
    it(`is done if its answer is lost, and a whole upload refuses the empty PATCH with ${status}`, async () => {
      const [server, uploads, file] = [await tusServer(), await manager(), fileWith('x')];
      server.intercept = (request, response) => {
        if (!isPatch(request)) return false;
        if (request.headers['upload-offset'] === '1') return response.writeHead(status).end();
        response.writeHead = () => (request.socket.destroy(), response);
        return false;
      };
      const add = () => uploads.wait(uploads.add(file, server.endpoint, { ...TUS, key: 'k' }));
      assert.equal(server.stored((await add()).url), 'x');
      await add();
      assert.equal(server.methods(), 'POST PATCH HEAD PATCH');
    });
  }

  it('is known to have failed by the next start, where a whole upload takes no request', async () => {
    const [server, stateFile] = [await failingToFinish(1, 422), path.join(folder(), 'list')];
    refuseAt(server, ({ headers }) => headers['upload-offset'] === '1', 400, Infinity);
    const first = await manager({ stateFile });
    const id = first.add(fileWith('x'), server.endpoint, TUS);
    await failureOf(first.wait(id));
    await first.destroy();
    const second = await manager({ stateFile });
    second.retryFailed();
    assert.equal((await failureOf(second.wait(id))).status, 400);
  });

  it('fails with its first answer where a whole upload takes no request, and a resume starts anew', async () => {
    const [server, uploads] = [await failingToFinish(1), await manager()];
    refuseAt(server, ({ headers }) => headers['upload-offset'] === '1', 403, Infinity);
    const id = uploads.add(fileWith('x'), server.endpoint, TUS);
    assert.equal((await failureOf(uploads.wait(id))).status, 500);
    uploads.resume(id);
    assert.equal(server.stored((await uploads.wait(id)).url), 'x');
    assert.lengthOf(server.ids(), 1);
  });
});

describe('a tus upload that is refused', () => {
  it('waits for a lock for longer than its retries last', async () => {
    const server = await tusServer();
    refuseAt(server, ({ method }) => method !== 'POST', 423, 20);
    assert.equal(server.stored((await send(fileWith('x'), server.endpoint, TUS)).url), 'x');
  });

  it('leaves what has arrived if the lock stays', async () => {
    const server = await tusServer();
    refuseAt(server, ({ method }) => method === 'PATCH' || method === 'HEAD', 423, Infinity);
    assert.equal((await failureOf(send(fileWith('x'), server.endpoint, TUS))).status, 423);
    assert.lengthOf(server.ids(), 1);
  });

  it('sends smaller requests after a 413, and names chunkSize if none is small enough', async () => {
    const server = await tusServer();
    refuseAt(server, ({ headers }) => headers['content-length'] > 65_536, 413, Infinity);
    const { url } = await send(fileWith(noise(300_000)), server.endpoint, { ...TUS, retry: 0 });
    assert.isTrue(server.stored(url).equals(noise(300_000)));
    refuseAt(server, isPatch, 413, Infinity);
    assert.include((await failureOf(send(fileWith(noise(100_000)), server.endpoint, TUS))).message, 'chunkSize');
  });

  it('keeps its bytes while a session that has run out gets 403 for everything', async () => {
    const [server, uploads] = [await tusServer(), await manager()];
    const id = uploads.add(fileWith('abc'), server.endpoint, { ...TUS, chunkSize: 1 });
    await stallAt(server, ({ headers }) => headers['upload-offset'] === '1');
    uploads.pause(id);
    refuseAt(server, () => true, 403, Infinity);
    uploads.resume(id);
    assert.equal((await failureOf(uploads.wait(id))).status, 403);
    server.intercept = null;
    server.requests.length = 0;
    uploads.resume(id);
    await uploads.wait(id);
    assert.equal(server.methods(), 'HEAD PATCH PATCH');
  });
});

describe("S3's last step", () => {
  const cutShort = () => new ReadableStream({ pull: (controller) => controller.error(new Error('cut')) });
  const answering = async (body) => request((await serve((_request, it) => it.end(body))).url, { proxy: null });

  for (const [what, answer, code, calls] of [
    ['a Response with status 500', () => new Response('', { status: 500 }), 'HttpStatus', 6],
    ['a Response with status 403', () => new Response('', { status: 403 }), 'HttpStatus', 1],
    ['a 200 with an error that may pass', () => new Response(s3Error('InternalError')), 'UnexpectedContent', 6],
    ['a 200 that is cut short', () => new Response(cutShort()), 'UnknownError', 6],
    ['a 200 with nothing after the XML declaration', () => '<?xml version="1.0"?>\n  ', 'UnexpectedContent', 6],
    ["a client's result with an error", () => answering(s3Error('EntityTooSmall')), 'UnexpectedContent', 1],
    ["an error in axios's form", () => ({ status: 200, data: s3Error('AccessDenied') }), 'UnexpectedContent', 1],
    ["a 503 in got's form", () => ({ statusCode: 503, body: '' }), 'HttpStatus', 6],
    ['a login page', () => answering(PAGE), 'UnexpectedContent', 1],
  ]) {
    it(`fails the upload if complete gives ${what}`, async () => {
      const { target, store } = await partServer();
      let count = 0;
      const error = await failureOf(send(fileWith('x'), { ...target, complete: () => (count++, answer()) }));
      assert.deepEqual([error.code, count, store.aborted], [code, calls, ['id-1']]);
    });
  }

  it('succeeds if complete gives a Response that it has read, or a record of its own', async () => {
    const { target, store } = await partServer();
    const read = new Response('<CompleteMultipartUploadResult/>');
    await read.text();
    for (const value of [read, { status: 0, text: 'done' }, null]) {
      await send(fileWith('x'), { ...target, complete: (whole) => (target.complete(whole), value) });
    }
    assert.lengthOf(store.objects, 3);
  });

  for (const [what, answer] of [
    ['404', () => new Response('', { status: 404 })],
    ['InvalidPart', () => new Response(s3Error('InvalidPart'), { status: 400 })],
  ]) {
    it(`sends the file three times at most if it is always ${what}, and aborts each`, async () => {
      const { target, store } = await partServer();
      await failureOf(send(fileWith('x'), { ...target, complete: answer }));
      assert.deepEqual([store.created, store.aborted], [3, ['id-1', 'id-2', 'id-3']]);
    });
  }

  it("does not take a login page for an upload's id", async () => {
    const server = await partServer();
    assert.equal(
      (await failureOf(send(fileWith('x'), { ...server.target, create: () => PAGE }))).code,
      'UnexpectedContent',
    );
    assert.isEmpty(server.requests);
  });
});
