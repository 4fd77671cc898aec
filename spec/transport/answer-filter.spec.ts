import { assert } from 'chai';
import fc from 'fast-check';
import { AnswerFilter } from '../../lib/transport/sockets/h1/answer-filter.js';
import { KiB, MiB } from '../queue/helpers.js';
import { BENT_ANSWERS, SOUND_ANSWERS } from '../support/bent-answers.js';
import { client } from '../support/client.js';
import { outcomeOf, readAnswer } from '../support/in-memory.js';
import { runsOf } from '../support/runs.js';
import { serveRaw } from '../support/servers.js';

const bytesOf = (text) => Buffer.from(text, 'latin1');

function filterFor(count) {
  const filter = new AnswerFilter();
  const answer = { method: 'GET', isUploading: false, onHeadBytes() {}, onHead() {}, onAwaitingClose() {} };
  for (let index = 0; index < count; index++) filter.expect(answer);
  return filter;
}

const drain = (filter) => filter.output.splice(0);

function pass(pieces, count) {
  const filter = filterFor(count);
  const output = pieces.flatMap((piece) => (filter.write(bytesOf(piece)), drain(filter)));
  filter.end();
  return { text: Buffer.concat([...output, ...drain(filter)]).toString('latin1'), isStopped: filter.stop !== null };
}

function cutAt(text, offsets) {
  const ends = [...offsets.map((offset) => offset % (text.length + 1)).sort((a, b) => a - b), text.length];
  return ends.map((end, index) => text.slice(ends[index - 1] ?? 0, end));
}

const offsets = fc.array(fc.nat(5000), { maxLength: 12 });
const textOf = (units, maxLength) => fc.string({ unit: fc.constantFrom(...units), maxLength });
/** Bodies that look like framing. */
const data = textOf(
  ['a', '\r', '\n', '\r\n', '0\r\n\r\n', '\0', '\xff', 'HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\nx'],
  6,
);

const field = fc
  .tuple(fc.constantFrom('A', 'x-b', 'Content-Lengths', "!#'~"), textOf([...'a :,\t\xa0\xff'], 6))
  .map(([name, value]) => `${name}:${value}\r\n`);
const fields = fc.array(field, { maxLength: 3 }).map((lines) => lines.join(''));
const chunk = fc
  .tuple(data.filter(Boolean), fc.constantFrom('', '00', '0'.repeat(20)), fc.constantFrom('', ';a', ';a=b;c="d;e"'))
  .map(([text, zeros, extension]) => `${zeros}${text.length.toString(16)}${extension}\r\n${text}\r\n`);
const framed = fc.oneof(
  fc
    .tuple(data, fc.constantFrom('', ' ', '  0'))
    .map(([text, gap]) => `content-LENGTH:${gap}${text.length}\r\n\r\n${text}`),
  fc
    .tuple(fc.array(chunk, { maxLength: 4 }), fields)
    .map(([chunks, trailers]) => `Transfer-Encoding: Chunked\r\n\r\n${chunks.join('')}0\r\n${trailers}\r\n`),
);
const wellFormed = fc
  .tuple(fc.constantFrom('200 OK', '404 N\xe9e\t!', '299 ', '500'), fields, framed)
  .map(([status, lines, rest]) => `HTTP/1.1 ${status}\r\n${lines}${rest}`);

const noise = textOf(
  [...'\r\n \t:;,015af\0\xff', '\r\n', 'Content-Length: 2\r\n', 'Transfer-Encoding: chunked\r\n'],
  3,
);
const garbled = fc
  .tuple(
    fc.oneof(wellFormed, fc.constantFrom(...SOUND_ANSWERS), fc.constantFrom(...Object.values(BENT_ANSWERS).flat())),
    fc.array(fc.tuple(fc.nat(5000), fc.nat(2), noise), { maxLength: 2 }),
  )
  .map(([start, edits]) =>
    edits.reduce((text, [offset, cut, inserted]) => {
      const at = offset % (text.length + 1);
      return text.slice(0, at) + inserted + text.slice(at + cut);
    }, start),
  );

describe('the filter for answers', () => {
  it('passes well-formed answers byte for byte, however they are cut', () => {
    const check = (answers, cuts) => {
      const text = answers.join('');
      assert.deepEqual(pass(cutAt(text, cuts), answers.length), { text, isStopped: false });
    };
    fc.assert(fc.property(fc.array(wellFormed, { maxLength: 4 }), offsets, check), runsOf(1, 500));
  });

  it('passes them uncopied', () => {
    const check = (answers) => {
      const [filter, bytes] = [filterFor(answers.length), bytesOf(answers.join(''))];
      filter.write(bytes);
      assert.strictEqual(filter.output[0], bytes);
    };
    fc.assert(fc.property(fc.array(wellFormed, { minLength: 1, maxLength: 4 }), check), runsOf(1, 300));
  });

  it('gives the same for any bytes however they are cut, and finds nothing to mend in what it gave', () => {
    const check = (answers, cuts) => {
      const text = answers.join('');
      const whole = pass([text], answers.length);
      assert.deepEqual(pass(cutAt(text, cuts), answers.length), whole);
      // A refusal may leave a head without its last byte.
      if (!whole.isStopped) assert.equal(pass([whole.text], answers.length).text, whole.text);
    };
    fc.assert(fc.property(fc.array(garbled, { maxLength: 3 }), offsets, check), runsOf(1, 1500));
  });

  it('leaves undici nothing to refuse, and no other idea of where a body ends', async () => {
    const check = async (text, cuts) => {
      const [whole, cut] = [await readAnswer([text]), await readAnswer(cutAt(text, cuts))];
      assert.equal(outcomeOf(cut), outcomeOf(whole));
      if (whole instanceof Error) assert.notMatch(whole.message, /protocol \(|bad (response|upgrade)|in conflict/);
    };
    await fc.assert(fc.asyncProperty(garbled, offsets, check), runsOf(1, 400));
  });

  const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';
  for (const [start, unit] of [
    ['HTTP/1.1', ' '],
    ['HTTP/1.1 200 OK', '\r'],
    ['HTTP/1.1 200 OK\n', 'a:\n'],
    ['HTTP/1.1 200 OK\na:\n', ' \n'],
    [CHUNKED, '0'],
    [`${CHUNKED}1`, ';a'],
    [`${CHUNKED}0\r\n`, 'a :\n'],
  ]) {
    it(`stops within 1 MiB of ${JSON.stringify(unit)} without end after ${JSON.stringify(start.slice(-12))}`, () => {
      const [filter, bytes] = [filterFor(1), bytesOf(unit)];
      filter.write(bytesOf(start));
      // In the smallest pieces, so that quadratic work would not end within the test's time.
      for (let size = 0; size <= MiB && !filter.stop; size += bytes.length) filter.write(bytes);

      assert.include(filter.stop?.message, 'fixed limit');
    });
  }

  it('keeps nothing of blank lines and interim answers', () => {
    const [filter, bytes] = [filterFor(1), bytesOf('\r\nHTTP/1.1 102 Wait\r\n\r\n'.repeat(KiB))];
    for (let size = 0; size < 200 * KiB; size += bytes.length) filter.write(bytes);
    filter.write(bytesOf(SOUND_ANSWERS[0]));

    assert.equal(Buffer.concat(drain(filter)).toString(), SOUND_ANSWERS[0]);
  });

  const head = (end) => `HTTP/1.1 200 OK${end}X-A : b${end} c${end}`;
  const inChunks = (body, end) =>
    `Transfer-Encoding: chunked${end}${end}${body.length.toString(16)} ${end}${body}${end}0${end}${end}`;
  const counted = (body, end) => `Content-Length: ${body.length}${end}${end}${body}`;
  /** Each ends an answer. Those in `SPOILT` cannot be read, and the server then closes. */
  const READABLE = [
    counted,
    inChunks,
    (body, end) => `Content-Length: ${body.length}${end}${counted(body, end)}${end}`,
    (body, end) => `Content-Length: 1${end}${inChunks(body, end)}${head(end)}${counted('forged', end)}`,
    (body, end) => `${counted(body, end).replace(':', ' :')}${head(end)}${counted('forged', end)}`,
  ];
  const SPOILT = [
    (body, end) => counted(body, end).slice(0, -1),
    (body, end) => inChunks(body, end).slice(0, -1),
    (body, end) => `Content-Length: 0${end}${counted(body, end)}`,
    (body, end) => `Content-Length: 1x${end}${end}${body}`,
  ];

  for (const options of [{}, { pipelining: 4 }, { concurrency: 4 }]) {
    it(`gives each request its own whole answer, or an error, with ${JSON.stringify(options)}`, async () => {
      const texts = new Map();
      const server = await serveRaw(({ socket, path }) => {
        const { pieces, isSpoilt } = texts.get(path);
        if (socket.writableEnded) return;
        for (const piece of pieces) socket.write(piece, 'latin1');
        if (isSpoilt) socket.end();
      });
      const check = async (plans) => {
        const http = client(server.url, options);
        const commands = plans.map(([ending, end, text, cuts]) => {
          const path = `/${texts.size}`;
          const [body, isSpoilt] = [text + path, SPOILT.includes(ending)];
          texts.set(path, { pieces: cutAt(head(end) + ending(body, end), cuts), isSpoilt });
          return { body, isSpoilt, result: http.wait(http.get(path)).catch((error) => error) };
        });
        // An error clears the queue.
        let hasFailed = false;
        for (const { body, isSpoilt, result } of commands) {
          hasFailed ||= isSpoilt;
          assert.equal(outcomeOf(await result), hasFailed ? null : `200 ${body}`);
        }
        http.destroy();
      };
      const ending = fc.constantFrom(counted, inChunks, ...READABLE, ...READABLE, ...READABLE, ...SPOILT);
      const plan = fc.tuple(ending, fc.constantFrom('\r\n', '\n'), data, offsets);
      await fc.assert(fc.asyncProperty(fc.array(plan, { maxLength: 8 }), check), runsOf(1, 40));
    });
  }
});
