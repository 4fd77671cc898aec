import { assert } from 'chai';
import { QHttpServerRouter } from '../../../lib/server/index.js';
import { gate, serve } from '../support.js';

describe('QHttpServerRouter', () => {
  let site, server;
  beforeEach(async () => ({ server } = site = await serve()));

  it('tries rules of every kind in the order added', async () => {
    const tried = [];
    const decline = (name) => () => tried.push(name) && false;
    server.route('/a/<arg>', { args: ['path'] }, decline('path'));
    server.route('/a/1', async () => decline('literal')());
    server.route(/1/, decline('regexp'));
    server.route('/<arg>/1', { args: ['string'] }, decline('string'));
    server.route('/a/2', decline('other'));
    server.route('/a/', { args: ['int'] }, decline('appended'));

    assert.equal(await site.status('/a/1'), 404);
    assert.deepEqual(tried, ['path', 'literal', 'regexp', 'string', 'appended']);
  });

  it('takes methods in any case, and answers HEAD for GET with the length but no body', async () => {
    server.route('/', { methods: ['get'] }, () => 'hello');
    const { headers, text } = await site.ask('/', { method: 'HEAD' });
    assert.deepEqual([headers['content-length'], text], ['5', '']);
    assert.equal(await site.status('/', { method: 'POST' }), 404);
  });

  it('asks `when`, and refuses one that gives a promise', async () => {
    server.route('/', { when: (request) => request.value('x-admin') === 'yes' }, () => 'admin');
    server.route('/', () => 'guest');
    server.route('/async', { when: async () => false }, () => 'secret');
    assert.equal(await site.text('/', { headers: { 'x-admin': 'yes' } }), 'admin');
    assert.equal(await site.text('/'), 'guest');
    assert.equal(await site.status('/async'), 500);
  });

  it('appends the groups of nested RegExp rules, and drops those of rules that decline', async () => {
    const inner = new QHttpServerRouter();
    inner.route(/(never)?(\d)/, async () => false);
    inner.route(/(\w+)$/, { when: () => false }, () => 'unreached');
    inner.route(/^\/shop\/(x)?(\d+)/g, (request) => request.captures());
    server.route(/(s)(h)/, () => false);
    server.route(/(shop)/, inner);
    server.setMissingHandler((request) => request.captures());

    for (let round = 0; round < 2; round++) assert.equal(await site.text('/shop/12'), '["shop","","12"]');
    assert.equal(await site.text('/shop/none'), '[]');
  });

  it('matches later rules, and only those, against a rewritten URL', async () => {
    server.route('/new', () => 'too early');
    server.route('/old', (request) => {
      request.customData.from = request.query().get('a');
      request.setUrl('/n%65w?a=2');
      return false;
    });
    server.route('/old', () => 'stale');
    server.route('/new', (request) => [request.url(), request.query().get('a'), request.customData.from]);
    assert.equal(await site.text('/old?a=1'), '["/n%65w?a=2","2","1"]');
  });

  it('removes one rule or all, even while a request is on its way through', async () => {
    const [entered, proceed] = [gate(), gate()];
    const waiting = server.route('/a', () => (entered.open(), proceed.then(() => false)));
    const second = server.route('/a', () => 'second');
    server.router().route('/a', () => 'third');
    server.route('/ab', () => 'longer');

    const answer = site.text('/a');
    await entered;
    for (const rule of [waiting, second, second]) server.removeRule(rule);
    proceed.open();
    assert.equal(await answer, 'third');
    assert.equal(await site.text('/ab'), 'longer');

    server.clear();
    assert.equal(await site.status('/a'), 404);
  });

  it('sees rules that come and go after a path has been asked for', async () => {
    server.route('/a', () => false);
    assert.equal(await site.status('/a'), 404);
    const rule = server.route(/a/, () => 'added');
    assert.equal(await site.text('/a'), 'added');
    server.removeRule(rule);
    assert.equal(await site.status('/a'), 404);
  });

  it('does not pass on a request that has been answered', async () => {
    server.route('/', (_request, responder) => (responder.end('first'), false));
    server.route('/', () => assert.fail('reached'));
    assert.equal(await site.text('/'), 'first');
    assert.isEmpty(site.errors);
  });

  it('uses the missing handler until it is cleared', async () => {
    server.setMissingHandler((request) => request.path() !== '/pass' && `no ${request.path()} for ${request.body()}`);
    assert.equal(await site.text('/x', { method: 'POST', body: 'you' }), 'no /x for you');
    assert.equal(await site.status('/pass'), 404);
    server.clearMissingHandler();
    assert.include(await site.ask('/x'), { status: 404, text: '' });
  });

  it('throws a TypeError for a rule that cannot work', () => {
    const refused = (message, ...rule) => assert.throws(() => server.route(...rule), TypeError, message);
    const handler = () => '';
    refused('has 2 <arg>, but args gives a type for 1', '/<arg>/<arg>', { args: ['int'] }, handler);
    refused('has 1 <arg>', '/<arg>', handler);
    refused('takes no args', /x/, { args: ['int'] }, handler);
    refused('args[0] must be one of int', '/', { args: ['toString'] }, handler);
    refused("has no 'method'", '/', { method: 'GET' }, handler);
    refused('methods must be a list', '/', { methods: 'GET' }, handler);
    refused('methods[0] must be one HTTP method', '/', { methods: ['GTE'] }, handler);
    refused('The handler must be', '/', { methods: ['GET'] });
    refused('The pattern must be', 7, handler);
  });
});
