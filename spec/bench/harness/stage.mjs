import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startNginx } from '../../support/nginx.mjs';
import { SMALL, writePattern } from './content.mjs';
import { benchPath, startScript } from './processes.mjs';

const THINKING = `location /think/ { echo_sleep $arg_seconds; echo_exec /small; }`;

/** The path of 1 KiB that an nginx with `thinks` sends after `ms`. */
export const thinkingPath = (ms) => `/think/?seconds=${ms / 1000}`;

const originOf = (scheme, port) => ({ scheme, port, url: `${scheme}://127.0.0.1:${port}` });

/** What a race is given: how long to run, and servers, processes and folders that go when it ends. */
export class Stage {
  #cleanups = [];

  /** The `Standings` of the race, if it compared contenders. */
  standings = null;

  constructor({ rounds, isQuick, isLean, against }) {
    this.rounds = rounds;
    this.isQuick = isQuick;
    this.isLean = isLean;
    this.against = against;
  }

  /** Runs `cleanup` when the race ends, however it ends. */
  defer(cleanup) {
    this.#cleanups.push(cleanup);
  }

  async clear() {
    while (this.#cleanups.length > 0) await this.#cleanups.pop()();
  }

  folder() {
    const folder = mkdtempSync(join(tmpdir(), 'qhttp-bench-'));
    const remove = () => rmSync(folder, { recursive: true, force: true });
    process.once('exit', remove);
    this.defer(() => (process.off('exit', remove), remove()));
    return folder;
  }

  /**
   * nginx, with 1 KiB at /small, and any more `locations`. Gives the origins `http`, `https` (HTTP/1.1) and `http2`,
   * its `root`, and `publish(name, size)`, which writes a file there and gives it as the job `stream` wants it.
   */
  async nginx({ thinks = false, locations = '' } = {}) {
    const nginx = await startNginx(
      ({ ports: [http, https, http2] }) => ({
        modules: thinks ? ['echo'] : [],
        files: { 'www/small': SMALL },
        // Set up so that it is not the bottleneck: a pipelining client can outrun an nginx that opens the file each time.
        http: `sendfile on; open_file_cache max=16; keepalive_requests 1000000000; keepalive_timeout 600s;
          server {
            listen 127.0.0.1:${http}; listen 127.0.0.1:${https} ssl; listen 127.0.0.1:${http2} ssl http2;
            root www; location = /small { sendfile off; } ${thinks ? THINKING : ''} ${locations}
          }`,
      }),
      { portCount: 3 },
    );
    this.defer(nginx.stop);
    const root = join(nginx.folder, 'www');
    const [http, https, http2] = nginx.ports.map((port, index) => originOf(index === 0 ? 'http' : 'https', port));
    function publish(name, size) {
      writePattern(join(root, name), size);
      // Or else the system would write it out in the middle of some contender's round.
      writeFileSync(join(root, name), '', { flag: 'a', flush: true });
      return { path: `/${name}`, size };
    }
    return { http, https, http2, root, publish };
  }

  /** Runs servers/`file`.mjs, which sends its port, and gives its origin. */
  async server(file, ...args) {
    const { first: port, ask, stop } = await this.#start(benchPath(`servers/${file}.mjs`), args.map(String));
    return { ...originOf('http', port), ask, stop };
  }

  /** The same origin, a round trip away. */
  async relay(origin, roundTripMs) {
    return originOf(origin.scheme, (await this.server('relay', origin.port, roundTripMs)).port);
  }

  /** Runs contenders/`file`.mjs in its own process. `run(job, ...args)` gives `{ ms, cpuMicros, peakMib, value }`. */
  async contender({ file, options = {}, pathOf = benchPath }, origin) {
    const { ask, stop } = await this.#start(pathOf('harness/worker.mjs'), [file, origin.url, JSON.stringify(options)]);
    return { run: (...job) => ask(job), stop };
  }

  async #start(path, args) {
    const script = await startScript(path, args);
    this.defer(script.stop);
    return script;
  }
}
