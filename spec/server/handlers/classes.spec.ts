import { assert } from 'chai';
import { ClassHandlerManager } from '../../../lib/server/index.js';
import { serve } from '../support.js';

class Tape {
  position = 0;
  seek(to) {
    return { position: (this.position = to) };
  }
  async cut(from, to) {
    return [from, to];
  }
  record(request, responder) {
    responder.end(`${request.body()} at ${this.position}`);
  }
  erase() {
    return 'erased';
  }
}

describe('ClassHandlerManager', () => {
  let site, manager;
  beforeEach(async () => {
    site = await serve();
    manager = new ClassHandlerManager('/deck');
    manager.register('tape', new Tape(), { seek: { to: 'int' }, cut: { from: 'int', to: 'int' }, record: {} });
    site.server.route(/^/, manager);
  });

  it('calls slots on their object, with pairs in any order or a sole bare value', async () => {
    assert.equal(await site.text('/deck/tape/seek/to/3'), '{"position":3}');
    assert.equal(await site.text('/deck/tape/seek/9'), '{"position":9}');
    assert.equal(await site.text('/deck/tape/cut/from/1/to/4'), '[1,4]');
    assert.equal(await site.text('/deck/tape/cut/to/4/from/1'), '[1,4]');
    assert.equal(await site.text('/deck/tape/record', { method: 'POST', body: 'song' }), 'song at 9');
  });

  it('declines everything else', async () => {
    const slots = ['erase', 'constructor', '__proto__', 'seek', 'seek/x', 'seek/9/', 'seek/2147483648', 'record/1'];
    const cuts = ['1/4', 'from/1', 'from/1/from/2', 'from/1/till/4', 'from/1/to/4/to/5'].map((rest) => `cut/${rest}`);
    const paths = [...slots, ...cuts].map((rest) => `/deck/tape/${rest}`);
    for (const path of [...paths, '/tape/seek/9', '/decks/tape/seek/9', '/deck/disc/seek/9', '/deck']) {
      assert.equal(await site.status(path), 404, path);
    }
  });

  it('refuses a slot that is no method, or whose type is unknown', () => {
    assert.throws(() => manager.register('a', new Tape(), { rewind: {} }), TypeError, 'The slot rewind must be');
    assert.throws(() => manager.register('a', new Tape(), { seek: { to: 'number' } }), TypeError, 'seek.to must be');
    assert.throws(() => manager.register('a/b', new Tape(), {}), TypeError, 'one segment');
  });
});
