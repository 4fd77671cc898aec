import { once } from 'node:events';
import net from 'node:net';
import { assert } from 'chai';
import { KiB } from '../queue/helpers.js';
import { ca } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { outcomeOf, readAnswer } from '../support/in-memory.js';
import { answer, listen, serve, serveRaw } from '../support/servers.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const HELLO = 'Content-Length: 5\r\n\r\nhello';
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;
const CHUNKS = '5\r\nhello\r\n0\r\n\r\n';

/** Each means "200 hello", and leaves the connection fit for another request. */
const MENDED = {
  'lines that end in LF': 'HTTP/1.1 200 OK\nContent-Length: 5\n\nhello',
  'lines that end in CR CR LF': 'HTTP/1.1 200 OK\r\r\nContent-Length: 5\r\r\n\r\nhello',
  'a 100 whose lines end in LF': `HTTP/1.1 100 Continue\n\n${OK}${HELLO}`,
  'a sloppy status line': `http/1.1  200OK\r\n${HELLO}`,
  "IIS's substatus": `HTTP/1.1 200.1 OK\r\n${HELLO}`,
  'the version HTTP/2': `HTTP/2 200\r\n${HELLO}`,
  'a space before a colon': `${OK}X-Allow : true\r\n${HELLO}`,
  'a fold': `${OK}X-A: b\r\n\tc\r\n${HELLO}`,
  'a name that is none': `${OK}X A: b\r\n: c\r\n${HELLO}`,
  'control characters in a value': `${OK}X-A: a\x01\rb\x7f\r\n${HELLO}`,
  'a length twice': `${OK}Content-Length: 5\r\n${HELLO}`,
  'a list of one length': `${OK}Content-Length: 5, 5\t\r\n\r\nhello`,
  'chunked, named with identity': `${OK}Transfer-Encoding: Chunked, identity,\r\n\r\n${CHUNKS}`,
  'blanks after chunk sizes': `${CHUNKED}3  \r\nhel\r\n2 ;a=b\r\nlo\r\n0 \r\n\r\n`,
  'chunk lines that end in LF': `${CHUNKED}5\nhello\n0\n\n`,
  'a malformed extension and trailers': `${CHUNKED}5;a="\r\nhello\r\n0\r\nA : b\r\n c\r\nContent-Length: 1\r\n\r\n`,
};

/** Each means "200 hello", and nothing after it can be trusted. */
const LAST = {
  'a length and chunks': `${OK}Content-Length: 2\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`,
  'a length and the coding identity': `${OK}Transfer-Encoding: identity\r\n${HELLO}`,
  'chunks in HTTP/1.0': `HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`,
  'a space before the colon of its length': `${OK}Content-Length : 5\r\n\r\nhello`,
  'a folded coding': `${OK}Transfer-Encoding:\r\n chunked\r\n\r\n${CHUNKS}`,
};

const HEADER = ['InvalidResponseHeader', 'header', 'doubtful'];
const NOT_HTTP = ['InvalidResponseHeader', 'request', 'doubtful'];
const CODING = ['InvalidResponseHeader', 'header', 'hopeless'];
const BODY = ['WrongContentLength', 'body', 'doubtful'];

const REFUSED = [
  ['<html>hello', NOT_HTTP, /does not start with a status line/],
  [`HTTP/1.1 2000 OK\r\n${HELLO}`, NOT_HTTP, /does not start with a status line/],
  [`${OK}A: b\r\nhello\r\n`, HEADER, /line 3 has no colon/],
  [`HTTP/1.1 100 Continue\r\nHTTP/1.1 200 a:b\r\n${HELLO}`, HEADER, /line 2 is a second status line/],
  [`${OK}A: \0\r\n${HELLO}`, HEADER, /line 2 holds a NUL/],
  [`${OK} A: b\r\n${HELLO}`, HEADER, /line 2 starts with white space/],
  [`${OK}A: b\n\r${HELLO}`, HEADER, /line 3 starts with a carriage return/],
  [`${OK}A: b\rTransfer-Encoding: chunked\r\n\r\n${CHUNKS}`, HEADER, /carriage return alone/],
  [`${OK}Content-Length: 2\r\n${HELLO}`, HEADER, /Content-Length values that differ/],
  [`${OK}Content-Length: -5\r\n\r\nhello`, HEADER, /Content-Length is not a number/],
  [`${OK}Transfer-Encoding: chunked, x\r\n\r\n${CHUNKS}`, CODING, /the coding "x"/],
  [`${OK}Transfer-Encoding: gzip, chunked\r\n\r\n${CHUNKS}`, CODING, /the coding "gzip"/],
  [`${OK}Transfer-Encoding: \x1bc\r\n\r\nhello`, CODING, /the coding "\?c"/],
  [`${OK}Content-Length: 2s\r\n\r\nhello`, BODY, /Content-Length is malformed/],
  [`${CHUNKED}0x5\r\nhello\r\n0\r\n\r\n`, BODY, /size is not a hexadecimal number/],
  [`${CHUNKED}${'f'.repeat(16)}\r\nhello`, BODY, /size is not a hexadecimal number/],
  [`${CHUNKED}4\r\nhello\r\n0\r\n\r\n`, BODY, /does not end where its size says/],
  [`${CHUNKED}6\r\nhello\r\n0\r\n\r\n`, BODY, /does not end where its size says/],
  [`${CHUNKED}5\r\nhello\r\n0\r\n${OK}${HELLO}`, BODY, /no empty line follows the last one/],
];

const cuts = (text) => [[...text], ...Array.from(text, (_, at) => [text.slice(0, at), text.slice(at)])];

/** Gets /a, /b and /c from a server that gives `text` for /b. */
async function around(text, options) {
  const server = await serveRaw(({ socket, path }) => socket.write(path === '/b' ? text : answer(path), 'latin1'));
  const http = client(server.url, options);
  const results = await Promise.all(['/a', '/b', '/c'].map((path) => http.wait(http.get(path))));
  const [, b, c] = ['/a', '/b', '/c'].map((path) => server.requests.findLast((request) => request.path === path));
  return { bodies: results.map((result) => result.text()), isReused: b.socket === c.socket };
}

describe('a bent answer', () => {
  for (const [title, text] of Object.entries({ ...MENDED, ...LAST })) {
    const isReused = title in MENDED;
    it(`with ${title} is read, and its connection is ${isReused ? 'kept' : 'closed'}`, async () => {
      for (const pieces of cuts(text)) assert.equal(outcomeOf(await readAnswer(pieces)), '200 hello', pieces[0]);
      for (const options of [{}, { pipelining: 3 }]) {
        assert.deepEqual(await around(text, options), { bodies: ['/a', 'hello', '/c'], isReused });
      }
    });

    it(`with ${title} fails if it is cut short`, async () => {
      for (let at = 0; at < text.length; at++) assert.instanceOf(await readAnswer([text.slice(0, at)]), Error, `${at}`);
    });
  }

  for (const [text, classification, message] of REFUSED) {
    it(`is refused, with the cause: ${JSON.stringify(text)}`, async () => {
      for (const pieces of cuts(text)) {
        const error = await readAnswer(pieces);

        assert.deepEqual([error.code, error.fault?.phase, error.fault?.outlook], classification, pieces[0]);
        assert.match(error.message, message);
      }
    });
  }

  it('shows its fields mended', async () => {
    const fields =
      'X-Allow : true\nX-A: gr\xc3\xa0 \r\n \t b\n\tc\nX A: 1\nX-B: a\x01b\nContent-Length: 5\ncontent-length: 5';

    const { header } = await readAnswer([`HTTP/1.0 200  Fine\n${fields}\n\nhello`]);

    assert.deepEqual(header.values(), [
      ['X-Allow', 'true'],
      ['X-A', 'gr\xc3\xa0 b c'],
      ['X-B', 'a b'],
      ['Content-Length', '5'],
    ]);
    assert.equal(header.minorVersion(), 0);
  });

  it('loses a length that its chunks overrule, or that stands for -1', async () => {
    for (const text of [LAST['a length and chunks'], `${OK}Content-Length: ${2n ** 64n - 1n}\r\n\r\nhello`]) {
      const result = await readAnswer([text]);

      assert.deepEqual([result.text(), result.header.hasContentLength()], ['hello', false]);
    }
  });

  it('with more than digits in its length is read once the server, told that we are done, closes there', async () => {
    assert.deepEqual(await around(`${OK}Content-Length: 5 bytes\r\n\r\nhello`), {
      bodies: ['/a', 'hello', '/c'],
      isReused: false,
    });
  });

  it('that has no body may describe one in any way', async () => {
    for (const field of ['Content-Length: x', 'Transfer-Encoding: gzip', 'Content-Length: 1, 2']) {
      assert.equal(outcomeOf(await readAnswer([`HTTP/1.1 304 Same\r\n${field}\r\n\r\n`])), '304 ');
    }
  });

  it('that is a 204 with a body gives that to no other request', async () => {
    const text = answer(answer('forged'), { status: 204 });

    assert.deepEqual((await around(text, { pipelining: 3 })).bodies, ['/a', '', '/c']);
  });

  it('ends its connection with stray bytes after it, but not with a blank line', async () => {
    for (const options of [{}, { pipelining: 3 }]) {
      assert.deepEqual(await around(`${OK}${HELLO}\0`, options), { bodies: ['/a', 'hello', '/c'], isReused: false });
      assert.isTrue((await around(`${OK}${HELLO}\r\n`, options)).isReused);
    }
  });

  it("is refused at another protocol's greeting, though the server waits", async () => {
    const http = client((await serveRaw(({ socket }) => socket.write('login: '))).url);

    assert.equal((await failureOf(http.wait(http.get('/')))).code, 'InvalidResponseHeader');
  });

  it("may have 256 KiB in a chunk's size line and in its trailers, and not a byte more", async () => {
    const line = (start, size) => `${start.padEnd(size - 2, 'x')}\r\n`;
    for (const withLineOf of [
      (size) => `${CHUNKED}${line('5;', size)}hello\r\n0\r\n\r\n`,
      (size) => `${CHUNKED}5\r\nhello\r\n0\r\n${line('A: ', size)}\r\n`,
    ]) {
      assert.equal(outcomeOf(await readAnswer([withLineOf(256 * KiB)])), '200 hello');
      assert.include((await readAnswer([withLineOf(256 * KiB + 1)])).message, '256 KiB');
    }
  });

  it('may have 1 MiB of header with all its separators, and not a byte more', async () => {
    const ofSize = (size) => `${`${OK}${'A: \r\n'.repeat(200_000)}B: `.padEnd(size - 4, 'x')}\r\n\r\n`;

    assert.equal(outcomeOf(await readAnswer([ofSize(1024 * KiB)])), '200 ');
    assert.include((await readAnswer([ofSize(1024 * KiB + 1)])).message, 'fixed limit');
  });

  describe('to CONNECT', () => {
    /** A proxy that says `text`, and then carries bytes to the one server. */
    async function through(text) {
      const server = await serve((_request, response) => response.end('hello'), { tls: true });
      const carry = async (socket) => {
        await once(socket, 'data');
        socket.write(text);
        socket.pipe(net.connect(server.port, '127.0.0.1').on('error', () => {})).pipe(socket);
      };
      const http = client(server.url, { tls: { ca }, proxy: (await listen(net.createServer(carry))).url });
      return http.wait(http.get('/'));
    }

    for (const text of [
      'HTTP/1.0 200 Connection established\nProxy-agent : old\n\n',
      'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nVia: a\r\n b\r\n\r\n',
      `${OK}Content-Length: 9\r\nContent-Length: x\r\nTransfer-Encoding: chunked\r\n\r\n`,
    ]) {
      it(`opens the tunnel: ${JSON.stringify(text)}`, async () => assert.equal((await through(text)).text(), 'hello'));
    }

    it('is refused, with the cause', async () => {
      const error = await failureOf(through(`${OK}no colon\r\n\r\n`));

      assert.equal(error.code, 'ProxyError');
      assert.include(error.message, 'line 2 has no colon');
    });
  });
});
