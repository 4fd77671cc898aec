import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { apiOn, echoPath, scripted } from '../client/support.js';
import { serveByHand } from '../queue/concurrency-support.js';
import { ca } from '../support/certificates.js';
import { client, failureOf, next } from '../support/client.js';
import { refusedPort, serve } from '../support/servers.js';

const taken = (timings) => Object.keys(timings).filter((step) => timings[step] !== null);

describe('timings', () => {
  it('have each step that was taken, and add up to no more than the total', async () => {
    const { port } = await serve(echoPath, { tls: true });
    const api = apiOn(`https://localhost:${port}`, { tls: { ca }, family: 4 });
    const { total, ...steps } = (await api.get('/')).timings;
    assert.deepEqual(taken(steps), ['waiting', 'lookup', 'connect', 'tls', 'firstByte']);
    const sum = Object.values(steps).reduce((a, b) => a + b);
    assert.isAtMost(sum, total);
    assert.deepEqual(taken((await api.get('/')).timings), ['waiting', 'firstByte', 'total']);
  });

  it("count the server's time as firstByte, and a pause before a retry only in the total", async () => {
    const reply = scripted([503, { 'retry-after': '0.1' }]);
    const server = await serve((...args) => setTimeout(reply, 30, ...args));
    const { timings, attempts } = await request(server.url, { proxy: null });
    assert.equal(attempts, 2);
    assert.isAbove(timings.firstByte, 55);
    assert.isAbove(timings.total - timings.firstByte, 95);
  });

  it('are given for a failure', async () => {
    const api = apiOn(undefined, { retry: { maxDelay: 1 } });
    const finished = next(api, 'requestFinished');
    await failureOf(api.get(`http://127.0.0.1:${await refusedPort()}`));
    const [, { status, timings, attempts }] = await finished;
    assert.deepEqual([status, taken(timings), attempts], [null, ['waiting', 'connect', 'total'], 3]);
    const { response } = await failureOf(api.get((await serve(scripted([404]))).url));
    assert.deepEqual([response.attempts, response.timings.firstByte > 0], [1, true]);
  });

  it('leave out the time that a command which ran ahead waited for its turn', async () => {
    const server = await serveByHand();
    const http = server.client({ concurrency: 2 });
    const results = Promise.all(['/1', '/2', '/3'].map((path) => http.wait(http.get(path))));
    await server.answer('/2');
    // Its place is free, so /2 is whole.
    const third = await server.take('/3');
    const released = performance.now();
    await new Promise((resolve) => setTimeout(resolve, 50));
    const heldMs = performance.now() - released;
    third.end();
    await server.answer('/1');
    const [first, second] = await results;
    assert.isAbove(second.timings.firstByte, 0);
    assert.isAbove(first.timings.total - second.timings.total, heldMs);
  });

  it('are empty for a command that sends nothing', async () => {
    const http = client();
    const { timings, attempts } = await http.wait(http.setUser('ann'));
    assert.deepEqual([timings.total, timings.firstByte, attempts], [0, null, 0]);
  });
});
