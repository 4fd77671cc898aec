import fs from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:tls';
import { assert } from 'chai';
import { HttpFileServer } from '../../lib/server/index.js';
import { ca, certificates } from '../support/certificates.js';
import { afterTest } from '../support/cleanup.js';
import { dial, folderWith, gate, head, serve, signal } from './support.js';

const upTo = (count) => Array.from({ length: count }, (_, index) => index);
const gets = (count, path = '/n/') => upTo(count).reduce((text, index) => text + head(`GET ${path}${index}`), '');
const LAST = head('GET /ping', 'Connection: close');
const numbersIn = (text) => Array.from(text.matchAll(/<(\d+)>/g), ([, number]) => Number(number));

describe('a client that pipelines', () => {
  let site, started, release;
  beforeEach(async () => {
    site = await serve();
    [started, release] = [[], gate()];
    site.server.route('/ping', () => 'pong');
    site.server.route(/^\/n\/(\d+)$/, async (request) => {
      started.push(request);
      await release;
      return `<${request.captures()[0]}>${request.body()}`;
    });
  });

  /** Each round trip on another connection lets the server read more, if it is going to. */
  async function settle() {
    for (let round = 0; round < 10; round++) assert.equal(await site.text('/ping'), 'pong');
  }

  for (const count of [16, 17]) {
    it(`has 16 of ${count} requests handled at once, and all answered in order`, async () => {
      const client = site.dial(gets(count) + LAST);
      await settle();
      assert.lengthOf(started, 16);
      release.open();
      assert.deepEqual(numbersIn(await client.closed), upTo(count));
    });
  }

  for (const [waiting, isRead] of [
    [127, true],
    [128, false],
  ]) {
    it(`is ${isRead ? 'still' : 'no longer'} read with ${waiting} requests waiting`, async () => {
      const server = createServer();
      let parsed = 0;
      server.on('request', () => parsed++);
      site.server.bind(server);
      await signal(server.listen(0, '127.0.0.1'), 'listening');
      const client = dial(server.address().port, gets(16 + waiting));
      await settle();
      client.socket.write(LAST);
      await settle();
      assert.equal(parsed, 16 + waiting + Number(isRead));
      release.open();
      assert.deepEqual(numbersIn(await client.closed), upTo(16 + waiting));
    });
  }

  for (const scheme of ['http', 'https']) {
    it(`cannot pile up requests over ${scheme}, and loses none`, async () => {
      const secure = async () =>
        connect(await site.server.listen('127.0.0.1', 0, certificates.server), '127.0.0.1', { ca });
      const socket = scheme === 'http' ? site.dial().socket : await secure();
      let text = '';
      socket.on('data', (chunk) => (text += chunk)).write(gets(8000) + LAST);
      await signal(site.server, 'headersParsed');
      await settle();
      assert.isAtMost(started[0].socket().bytesRead, 2 * 65_536);
      release.open();
      await signal(socket, 'close');
      assert.deepEqual(numbersIn(text), upTo(8000));
    });
  }

  it('gets the bodies of waiting requests through whole', async () => {
    const bodyOf = (index) => `${index};`.repeat(index % 7 === 0 ? 30_000 : 1);
    const put = (index) => head(`PUT /n/${index}`, `Content-Length: ${bodyOf(index).length}`) + bodyOf(index);
    const client = site.dial(upTo(200).map(put).join('') + LAST);
    await settle();
    release.open();
    const bodies = Array.from((await client.closed).matchAll(/>([\d;]+)/g), ([, body]) => body);
    assert.deepEqual(bodies, upTo(200).map(bodyOf));
  });

  it('has no waiting request handled once it has gone', async () => {
    const client = site.dial(gets(40));
    await settle();
    client.socket.resetAndDestroy();
    await signal(started[15], 'disconnected');
    release.open();
    await settle();
    assert.lengthOf(started, 16);
  });

  it('has its waiting requests answered by a server that is closing', async () => {
    const client = site.dial(gets(40));
    await settle();
    const closing = site.server.close(Infinity);
    release.open();
    assert.deepEqual(numbersIn(await client.closed), upTo(40));
    await closing;
  });

  it('holds one file open, however many it asks for and does not read', async () => {
    const { createReadStream } = fs;
    afterTest(() => (fs.createReadStream = createReadStream));
    const opened = [];
    const first = gate();
    fs.createReadStream = (...args) => (first.open(), opened[opened.push(createReadStream(...args)) - 1]);
    site.server.route(/^/, new HttpFileServer(folderWith({ large: Buffer.alloc(2 ** 25) }), { prefix: '/files' }));
    const client = site.dial(gets(1500, '/files/large?'));
    client.socket.pause();
    await first;
    await settle();
    assert.lengthOf(opened, 1);
    client.socket.destroy();
    await signal(opened[0], 'close');
    await settle();
    assert.lengthOf(opened, 1);
    assert.isEmpty(site.errors);
  });

  it('gets many files in order', async () => {
    const files = Object.fromEntries(upTo(200).map((index) => [index, `<${index}>`]));
    site.server.route(/^/, new HttpFileServer(folderWith(files), { prefix: '/files' }));
    assert.deepEqual(numbersIn(await site.dial(gets(200, '/files/') + LAST).closed), upTo(200));
  });
});
