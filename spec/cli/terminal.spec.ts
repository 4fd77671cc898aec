import { closeSync, openSync } from 'node:fs';
import { assert } from 'chai';
import { formatBars, loadWidths } from '../../lib/cli/terminal/bars.js';
import { Output } from '../../lib/cli/requests/output.js';
import { inEmptyFolder, qhttp, reply, screen, useServer } from './support.js';

const terminal = (columns = 80, rows = 24) => screen({ isTTY: true, columns, rows });

/** The lines that a terminal shows after `output`. */
function shownLines(output) {
  const lines = [''];
  let row = 0;
  for (const piece of output.replaceAll('\x1b', '␛').split(/(␛\[[?\d]*\w|\r|\n)/)) {
    if (piece === '\n') lines[++row] ??= '';
    else if (piece === '␛[A') row--;
    else if (piece === '␛[J') lines.splice(row, Infinity, '');
    else if (!/^[␛\r]/.test(piece)) lines[row] += piece;
  }
  return lines.filter(Boolean);
}

describe('qhttp on a terminal', () => {
  inEmptyFolder();
  const site = useServer();
  const { TERM = '' } = process.env;
  beforeEach(() => (process.env.TERM = 'xterm'));
  afterEach(() => (process.env.TERM = TERM));

  /** Serves half of each file, and the rest when the function that it gives is called. */
  function stall(...paths) {
    let release;
    const promise = new Promise((resolve) => (release = resolve));
    for (const path of paths) {
      site.routes[path] = (response) => {
        response.writeHead(200, { 'Content-Length': 2048 }).write('x'.repeat(1024));
        promise.then(() => response.end('x'.repeat(1024)));
      };
    }
    return release;
  }

  it('draws a bar for each running file and one overall, and leaves only the paths', async () => {
    const release = stall('/a.zip', '/b.zip');
    const tty = terminal();
    const running = qhttp(['download', `${site.url}/a.zip`, `${site.url}/b.zip`], { stdout: tty, stderr: tty });
    await tty.shows(
      /a\.zip +\[#+-+\] +50% .*\nb\.zip +\[#+-+\] +50% .*\n0\/2 files .* 50% +2\.0 KiB\/4\.0 KiB .*B\/s +ETA \d/,
    );
    release();
    assert.sameMembers(shownLines((await running).stderr), ['a.zip', 'b.zip']);
  });

  it('draws no more bars than the terminal has rows', async () => {
    const paths = ['/1', '/2', '/3', '/4'];
    const release = stall(...paths);
    const stderr = terminal(80, 4);
    const running = qhttp(['download', ...paths.map((path) => site.url + path)], { stderr });
    await stderr.shows(/0\/4 files .* 50%/);
    assert.lengthOf(shownLines(stderr.bytes().toString()), 3);
    release();
    await running;
  });

  it('draws a bar for -o, and erases it', async () => {
    const release = stall('/a');
    const stderr = terminal();
    const running = qhttp(['-o', 'out.bin', `${site.url}/a`], { stderr });
    await stderr.shows(/out\.bin +\[#+-+\] +50%/);
    release();
    assert.isEmpty(shownLines((await running).stderr));
  });

  it('draws a bar for a body on stdout if that is a file', async () => {
    const fd = openSync('out', 'w');
    const stderr = terminal();
    const release = stall('/big.iso');
    const running = qhttp([`${site.url}/big.iso`], { stdout: screen({ fd }), stderr });
    await stderr.shows(/big\.iso .* 50%/);
    release();
    assert.isEmpty(shownLines((await running.finally(() => closeSync(fd))).stderr));
  });

  it('tells of a redirect that is not followed, and of a word that was taken for a host', async () => {
    site.routes['/'] = reply(302, { Location: '/new' });
    const said = async (...args) => shownLines((await qhttp(args, { stderr: terminal() })).stderr);
    assert.deepEqual(await said(site.url), ['The server redirects (status 302); to follow, give -L.']);
    for (const flag of ['-L', '-i', '-s']) assert.isEmpty(await said(flag, site.url));
    // A name of this length is refused before any resolver is asked.
    assert.match((await said('--noproxy', '*', 'x'.repeat(64), site.url))[1], /^'x+' is no command of qhttp/);
  });

  it('draws nothing with -s, or where TERM is dumb', async () => {
    assert.equal(
      (await qhttp(['download', '-s', `${site.url}/a`, `${site.url}/b`], { stderr: terminal() })).stderr,
      '',
    );
    process.env.TERM = 'dumb';
    assert.equal((await qhttp(['download', `${site.url}/a`, `${site.url}/b`], { stderr: terminal() })).stderr, '');
  });

  it("shows a server's control codes as text, in a body, a header, a message and an event", async () => {
    const csi = Buffer.from('\u009b2J').toString('latin1');
    site.routes['/'] = (response) => {
      const head = `HTTP/1.1 500 Bad${csi}\r\nX: ${csi}\r\nContent-Length: 14\r\nConnection: close\r\n\r\n`;
      response.socket.end(`${head}\x1b]0;t\x07\ra\r\n${csi}`, 'latin1');
    };
    const run = (...args) => qhttp([...args, site.url], { stdout: terminal(), stderr: terminal() });
    assert.equal((await run()).stdout, '\\x1b]0;t\\x07\\x0da\n\\x9b2J');
    for (const args of [['-i'], ['-v'], ['-f'], ['-f', '--events'], ['download', '--retry', '0', '--events']]) {
      const { stdout, stderr } = await run(...args);
      assert.notMatch(stdout + stderr, /[^\P{Cc}\n]/u, args.join(' '));
    }
  });

  it('keeps characters and line ends that are split between chunks', async () => {
    const stdout = terminal();
    const output = new Output(undefined, { stdout });
    for (const byte of Buffer.from('é\r\n\u009b\r')) output.write(Buffer.from([byte]));
    await output.finish();
    assert.equal(stdout.bytes().toString(), 'é\n\\x9b\\x0d');
  });

  it('refuses a binary body, unless -o - asks for it', async () => {
    site.routes['/'] = reply(200, {}, 'a\0');
    const refused = await qhttp([site.url], { stdout: terminal() });
    assert.include(refused, { code: 23, stdout: '' });
    assert.include(refused.stderr, '-o FILE');
    assert.include(await qhttp(['-o', '-', site.url], { stdout: terminal() }), { code: 0, stdout: 'a\\x00' });
  });

  describe('a bar', () => {
    const bar = {
      label: 'release-candidate-linux-x64.tar.gz',
      done: 2 ** 28,
      total: 2 ** 30,
      bytesPerSecond: 1023e3,
      etaSeconds: 787.2,
    };

    before(loadWidths);

    it('gives two columns to what a terminal draws wide', () => {
      const labels = ['報', '😀', '🇫🇷', '❤️', '𛀁', 'e\u0301', 'ｱ'];
      const lines = formatBars(
        labels.map((label) => ({ ...bar, label })),
        30,
      );
      assert.deepEqual(
        lines.map((line) => / +/.exec(line)![0].length),
        [13, 13, 13, 13, 13, 14, 14],
      );
    });

    it('gives up its least useful parts first', () => {
      assert.deepEqual(
        [79, 49, 30].flatMap((columns) => formatBars([bar], columns)),
        [
          'release-c…64.tar.gz  [##------]   25%    256 MiB/1.0 GiB   999 KiB/s  ETA 13:08',
          'release-c…x64.tar.gz   25%   999 KiB/s  ETA 13:08',
          'relea…tar.gz   25%   999 KiB/s',
        ],
      );
    });

    it('is never wider than the terminal, with wide characters too', () => {
      const bars = [
        bar,
        { ...bar, label: '報'.repeat(40), etaSeconds: 1e9 },
        { label: '\x1b[2J', done: 1023, total: null, bytesPerSecond: null, etaSeconds: null },
      ];
      for (let columns = 1; columns < 200; columns++) {
        for (const line of formatBars(bars, columns)) {
          assert.isAtMost(line.replaceAll('報', '..').length, columns);
          assert.notMatch(line, /\p{Cc}|NaN|null/u);
        }
      }
    });
  });
});
