import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { median, pairedRatio, quantile, runRounds, verdict } from '../stats.mjs';
import { startContender, startPeer } from './processes.mjs';

const ROUND_MS = 250;
const WARM_UP_MS = 2000;
/** A process can be lucky for its whole life: two with the same code have differed by 40%. */
const ROUNDS_A_PROCESS = 4;

const [US, PIPELINED] = ['qhttp-ts', 'qhttp-ts, pipelining 16'];
const [RAW, RAW_PIPELINED, CONTROL] = [
  'undici dispatch',
  'undici dispatch, pipelining 16',
  'undici dispatch (control)',
];
const [BARE, BARE_PIPELINED] = ['bare socket', 'bare socket, pipelining 16'];
const PEERS = ['undici.request', 'node:http', 'fetch', 'got', 'axios'];

/** Runs some rounds with each contender in a new process of its own. */
async function heat(names, url, rounds, prepare) {
  const contenders = [];
  for (const name of names) {
    const contender = await startContender(name, url);
    contenders.push({ ...contender, measure: await prepare(contender) });
  }
  const results = await runRounds(rounds, contenders, ({ measure }) => measure());
  contenders.forEach(({ stop }) => stop());
  return results;
}

/** Prints each contender's rate and peak memory, and gives a function that prints ratios. */
async function race(names, url, { rounds }, unit, prepare) {
  const results = names.map(() => []);
  for (let done = 0; done < rounds; done += ROUNDS_A_PROCESS) {
    const more = await heat(names, url, Math.min(ROUNDS_A_PROCESS, rounds - done), prepare);
    more.forEach((ofOne, index) => results[index].push(...ofOne));
  }
  const rates = new Map(names.map((name, index) => [name, results[index].map(({ rate }) => rate)]));
  const peaks = new Map(names.map((name, index) => [name, median(results[index].map(({ peakMib }) => peakMib))]));
  for (const name of names) {
    const rate = Math.round(median(rates.get(name))).toLocaleString('en');
    const peak = name === 'curl' ? '' : `${peaks.get(name).toFixed(0).padStart(6)} MiB peak`;
    console.log(`  ${name.padEnd(32)}${rate.padStart(8)} ${unit}${peak}`);
  }
  const compare = (subject, base, goal) => {
    const { ratio, text } = pairedRatio(rates.get(subject), rates.get(base));
    console.log(`  ${`${subject} / ${base}`.padEnd(61)}${text}  ${goal ? verdict(goal, ratio >= goal) : ''}`);
  };
  const medians = names.filter((name) => !/control|bare/.test(name)).map((name) => [name, median(rates.get(name))]);
  return { compare, peaks, medians };
}

/** Warms a contender up, and sizes its rounds so that all contenders' take about as long. */
async function smallRounds({ run }) {
  let count = 16;
  for (let spentMs = 0; spentMs < WARM_UP_MS;) {
    const { ms } = await run('small', count);
    spentMs += ms;
    count = Math.max(16, Math.min(count * 4, Math.round((count * ROUND_MS) / ms / 16) * 16));
  }
  return async () => {
    // A connection that rested while the others ran may have closed.
    await run('small', 1);
    const result = await run('small', count);
    return { ...result, rate: (count * 1000) / result.ms };
  };
}

const gibRounds =
  (job, argument) =>
  async ({ run }) => {
    await run(job, argument);
    return async () => {
      const result = await run(job, argument);
      return { ...result, rate: (1024 * 1000) / result.ms };
    };
  };

async function peakOf(name, url, file) {
  const contender = await startContender(name, url);
  const { peakMib } = await contender.run('large', file);
  contender.stop();
  return peakMib;
}

export const RACES = {
  async small({ origin }, options) {
    // By far the noisiest race: much of its time is the system waking one side or the other.
    const rounds = 3 * options.rounds;
    console.log(`1 KiB GETs on loopback, in ${rounds} rounds`);
    const names = [US, RAW, CONTROL, PIPELINED, RAW_PIPELINED];
    if (options.peers) names.push(...PEERS, 'qhttp-ts, awaiting each', 'qhttp-ts request()', BARE, BARE_PIPELINED);
    const { compare, medians } = await race(names, origin.url, { rounds }, 'req/s', smallRounds);
    compare(CONTROL, RAW);
    compare(US, RAW, 0.9);
    if (options.peers) for (const peer of PEERS) compare(US, peer, ['got', 'axios'].includes(peer) && 3.5);
    compare(PIPELINED, RAW, 3.5);
    compare(PIPELINED, RAW_PIPELINED, 1.3);
    if (options.peers) {
      for (const ceiling of [RAW, BARE]) for (const peer of ['got', 'axios']) compare(ceiling, peer);
      compare(BARE_PIPELINED, RAW_PIPELINED);
    }
    return { title: '1 KiB GETs a second, on loopback', rates: medians };
  },

  async latency({ origin }, options) {
    console.log('1 KiB GETs at 20 ms round trip');
    const relay = await startPeer('relay', origin.port);
    const sequential = options.peers ? [RAW, ...PEERS] : [RAW];
    const names = [PIPELINED, RAW_PIPELINED, US, CONTROL, ...sequential];
    const { compare, medians } = await race(names, relay.url, options, 'req/s', smallRounds);
    relay.stop();
    compare(CONTROL, RAW);
    for (const peer of sequential) compare(PIPELINED, peer, 14);
    compare(PIPELINED, RAW_PIPELINED);
    return { title: '1 KiB GETs a second, at 20 ms round trip', rates: medians };
  },

  async large({ origin }, options) {
    console.log('1 GiB into a stream');
    const hasCurl = spawnSync('curl', ['--version']).status === 0;
    const others = options.peers ? [...PEERS, ...(hasCurl ? ['curl'] : [])] : ['node:http'];
    const { compare, peaks } = await race(
      [US, RAW, CONTROL, ...others],
      origin.url,
      options,
      'MiB/s',
      gibRounds('large', 'large'),
    );
    compare(CONTROL, RAW);
    compare(US, RAW, 0.95);
    for (const other of others) compare(US, other);
    const extra = peaks.get(US) - peaks.get(RAW);
    console.log(`  peak memory over ${RAW}: ${extra.toFixed(0)} MiB  ${verdict('30 MiB', extra <= 30)}`);
    const [atOne, atTen] = await runRounds(3, ['large', 'huge'], (file) => peakOf(US, origin.url, file));
    const range = (values) => `${Math.min(...values).toFixed(0)} to ${Math.max(...values).toFixed(0)} MiB`;
    console.log(`  peak memory of three fresh processes each: ${range(atOne)} for 1 GiB, ${range(atTen)} for 10 GiB`);
  },

  async upload({ root }, options) {
    console.log('1 GiB uploaded from a file, to a Node server that verifies it');
    const sink = await startPeer('sink');
    const names = [US, 'node:http', 'node:http (control)'];
    const { compare } = await race(names, sink.url, options, 'MiB/s', gibRounds('upload', join(root, 'large')));
    sink.stop();
    compare('node:http (control)', 'node:http');
    compare(US, 'node:http', 0.9);
  },

  async queue({ origin }, { rounds }) {
    console.log('Queued GETs, answered at once by a stub dispatcher');
    const contenders = [];
    for (const count of [1_000_000, 100_000, 100_000]) {
      const contender = await startContender(US, origin.url);
      await contender.run('queue', count);
      contenders.push({ ...contender, count });
    }
    const microsEach = async ({ run, count }) => ((await run('queue', count)).ms * 1000) / count;
    const [million, tenth, control] = await runRounds(rounds, contenders, microsEach);
    const { value: bytes } = await contenders[1].run('queueBytes', 1_000_000);
    contenders.forEach(({ stop }) => stop());
    const { ratio, text } = pairedRatio(million, tenth);
    console.log(`  ${median(million).toFixed(2)} µs a command at 1,000,000; ${median(tenth).toFixed(2)} µs at 100,000`);
    console.log(`  control: ${pairedRatio(control, tenth).text}`);
    console.log(`  1,000,000 / 100,000: ${text}  ${verdict(1.2, ratio <= 1.2)}`);
    console.log(`  ${bytes.toFixed(0)} bytes a waiting command, its path included  ${verdict(200, bytes < 200)}`);
  },

  async import(_servers, { rounds }) {
    console.log('Importing the package, in a fresh process');
    const importMs = (name) => {
      const code = `const start = performance.now(); await import('${name}'); console.log(performance.now() - start)`;
      return Number(
        execFileSync(process.execPath, ['--input-type=module', '-e', code], { cwd: new URL('.', import.meta.url) }),
      );
    };
    const [ours, undici, control] = await runRounds(rounds, ['qhttp-ts', 'undici', 'undici'], importMs);
    const extraOf = (times) => {
      const extras = times.map((ms, round) => ms - undici[round]);
      const [low, extra, high] = [0.25, 0.5, 0.75].map((share) => quantile(extras, share));
      return { extra, text: `${extra.toFixed(1)} ms (${low.toFixed(1)} to ${high.toFixed(1)})` };
    };
    console.log(`  qhttp-ts ${median(ours).toFixed(0)} ms; undici ${median(undici).toFixed(0)} ms`);
    console.log(`  control: ${extraOf(control).text}`);
    console.log(`  more than undici: ${extraOf(ours).text}  ${verdict('15 ms', extraOf(ours).extra <= 15)}`);
  },
};
