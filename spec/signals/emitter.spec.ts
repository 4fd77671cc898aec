import { assert } from 'chai';
import { on, once } from 'node:events';
import { QHttp } from '../../lib/index.js';
import { serve } from '../support/servers.js';

describe("an emitter, used as Node's", () => {
  it('works with events.once and events.on', async () => {
    const server = await serve((_request, response) => response.end());
    const http = new QHttp(server.url);
    const finished = on(http, 'requestFinished');
    const id = http.get('/');
    assert.deepEqual(await once(http, 'done'), [false]);
    assert.deepEqual((await finished.next()).value, [id, false]);
    await finished.return();
    assert.deepEqual(http.eventNames(), []);
  });

  it('calls prepended listeners first, from the next signal on', () => {
    const http = new QHttp();
    const heard = [];
    http.prependListener('own', () => heard.push('first'));
    http.on('own', () => heard.push('second'));
    http.once('own', () => http.prependOnceListener('own', () => heard.push('once')));
    http.on('own', () => heard.push('last'));
    for (let times = 0; times < 3; times++) http.emit('own');
    assert.equal(heard.join(' '), 'first second last once first second last first second last');
    assert.lengthOf(http.rawListeners('own'), 3);
  });

  it('has no limit on listeners', () => {
    assert.equal(new QHttp().setMaxListeners(1).getMaxListeners(), Infinity);
  });
});
