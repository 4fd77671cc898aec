// One contender's process. Each message is a job, and the reply has its times, the peak memory so far and its value.
// A job is one of those below, or else any method of the contender.
import { MIB, Verifier } from './content.mjs';
import { peakMibOf } from './processes.mjs';

const [file, url, options] = process.argv.slice(2);
let contender;

const jobs = {
  /** Fetches `count` bodies of 1 KiB, going round `paths`. */
  list: (paths, count) => contender.list(Array.from({ length: count }, (_, index) => paths[index % paths.length])),

  async stream({ path, ...expected }) {
    const to = new Verifier(expected);
    await contender.stream(path, to);
    to.checkWhole();
  },

  /** Streams, and gives the most MiB of buffers that survived a garbage collection meanwhile. */
  async streamAndWeigh(body) {
    const weigh = () => (globalThis.gc(), globalThis.gc(), process.memoryUsage().external / MIB);
    const before = weigh();
    let most = before;
    const sampler = setInterval(() => (most = Math.max(most, weigh())), 250);
    await jobs.stream(body).finally(() => clearInterval(sampler));
    return most - before;
  },
};

process.on('message', async ([job, ...args]) => {
  const [startedAt, cpuBefore] = [performance.now(), process.cpuUsage()];
  const value = await (jobs[job] ? jobs[job](...args) : contender[job](...args));
  const ms = performance.now() - startedAt;
  const { user, system } = process.cpuUsage(cpuBefore);
  // maxRSS is second choice: on Linux it can be the parent's, from before the exec.
  process.send({
    ms,
    cpuMicros: user + system,
    value,
    peakMib: peakMibOf('self') ?? process.resourceUsage().maxRSS / 1024,
  });
});
process.on('disconnect', () => process.exit());
try {
  const { default: create } = await import(`../contenders/${file}.mjs`);
  contender = await create(url, JSON.parse(options));
  process.send('ready');
} catch (error) {
  // The package of another commit may lack an export or an option. The reason is enough, without a stack.
  process.send({ failure: error.message }, () => process.exit(1));
}
