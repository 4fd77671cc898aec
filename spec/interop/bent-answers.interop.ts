import { assert } from 'chai';
import { request } from '../../lib/index.js';
import { BENT_ANSWERS } from '../support/bent-answers.js';
import { outcomeOf, readAnswer } from '../support/in-memory.js';
import { answer, serveRaw } from '../support/servers.js';
import { readByChromium, readByCurl } from './bent-peers.js';

const CASES = Object.entries(BENT_ANSWERS).flatMap(([kind, texts]) => texts.map((text) => ({ kind, text })));

/** Where we refuse on purpose what both read, since what they give is a cut or a wrong body. */
const DEPARTURES = {
  'a header that never ends is an empty body to both': ({ text, curl }) => !/\n\r?\n/.test(text) && /^\d+ $/.test(curl),
  'a chunk size that is one too large puts a CR into the body of both': ({ text, curl }) =>
    text.includes('\r\n6\r\nhello\r\n') && curl === '200 hello\r',
};

describe('bent answers, beside curl and Chromium', function () {
  this.timeout(300_000);

  it('are read alike wherever those two agree, whole and byte by byte', async () => {
    const page = answer('', { headers: { 'Content-Type': 'text/html', Connection: 'close' } });
    const { url } = await serveRaw(({ socket, path }) => socket.end(CASES[path.slice(1)]?.text ?? page, 'latin1'));
    const [byCurl, byChromium] = await Promise.all([readByCurl(url, CASES.length), readByChromium(url, CASES.length)]);
    const counts = {};
    const faults = [];

    for (const [at, { kind, text }] of CASES.entries()) {
      const ours = outcomeOf(await request(`${url}/${at}`, { failOnStatus: false, retry: 0 }).catch((error) => error));
      const row = { text, curl: byCurl[at], chromium: byChromium[at], ours };
      const isAgreed = row.curl !== null && row.curl === row.chromium;
      const departure = Object.keys(DEPARTURES).find((reason) => DEPARTURES[reason](row));
      let verdict = ours === null ? 'they differ or refuse; refused' : 'they differ or refuse; read';
      if (isAgreed) verdict = departure ?? 'all three read alike';
      counts[verdict] = (counts[verdict] ?? 0) + 1;
      const isRight = isAgreed
        ? ours === (departure ? null : row.curl)
        : // What only we read must be what the server meant.
          [null, row.curl, row.chromium].includes(ours) || /^\d+ hello$/.test(ours);
      if (!isRight || outcomeOf(await readAnswer([...text])) !== ours) faults.push({ kind, ...row });
    }

    console.table({ answers: CASES.length, ...counts });
    assert.deepEqual(faults, []);
    assert.isAbove(counts['all three read alike'], CASES.length / 4, 'curl or Chromium did not run properly');
  });
});
