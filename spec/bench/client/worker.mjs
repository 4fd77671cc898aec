// One contender's process. Each message is a job; the reply is its time and the process's peak memory so far.
import { Verifier } from './content.mjs';
import { CONTENDERS, listenToAll } from './contenders.mjs';

const [name, url] = process.argv.slice(2);
const contender = await CONTENDERS[name](url);

/** Answers at once, so that the time is the queue's own and no network hides its growth. */
const instantDispatcher = {
  dispatch(_options, handler) {
    const controller = { abort() {} };
    handler.onRequestStart(controller);
    handler.onResponseStart(controller, 204, {}, '');
    handler.onResponseEnd(controller, {});
  },
};

const jobs = {
  small: (count) => contender.small(count),
  async large(file) {
    const to = new Verifier(file);
    await contender.large(file, to);
    to.checkWhole();
  },
  async upload(file) {
    if ((await contender.upload(file)) !== 204) throw new Error('the server got wrong bytes');
  },
  async queue(count) {
    const client = await fillQueue(count);
    let finished = 0;
    await client.on('requestFinished', () => finished++).wait();
    if (finished !== count) throw new Error(`${finished} of ${count} commands finished`);
  },
  async queueBytes(count) {
    const heapUsed = () => (globalThis.gc(), process.memoryUsage().heapUsed);
    const before = heapUsed();
    const client = await fillQueue(count);
    const bytesEach = (heapUsed() - before) / count;
    client.destroy();
    return bytesEach;
  },
};

async function fillQueue(count) {
  const { QHttp } = await import('qhttp-ts');
  const client = listenToAll(new QHttp(url, { dispatcher: instantDispatcher }));
  for (let queued = 0; queued < count; queued++) client.get(`/items/${queued}`);
  return client;
}

process.on('message', async ([job, argument]) => {
  const start = performance.now();
  const value = await jobs[job](argument);
  process.send({ ms: performance.now() - start, peakMib: process.resourceUsage().maxRSS / 1024, value });
});
process.on('disconnect', () => process.exit());
process.send('ready');
