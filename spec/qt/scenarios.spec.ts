// Each file in scenarios/ was recorded from the QHttp of Qt 4.8.7. `expect.trace` lists the client's signals and calls,
// and `expect.wire` what the server saw. Where we differ on purpose, `deviation` says why and `qt` what Qt did.
import { readdirSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { assert } from 'chai';
import { ClientSide } from './client-side.js';
import { readRecording, startsWithWords } from './notation.js';
import { ServerSide } from './server-side.js';
import { letLoopbackSettle, Stage } from './stage.js';

const HOST = '127.0.0.1';

/** Only a failing scenario waits this long, and then shows how it differs. */
const PATIENCE_MS = 10_000;

const REPEATING = [/^(dataReadProgress|readyRead) /, /^dataSendProgress /];

/** TCP decides how often some signals come, so of each run of them only the last of each name counts. */
function withoutRepeats(lines) {
  const kept = [];
  for (const line of lines) {
    const family = REPEATING.find((pattern) => pattern.test(line));
    const runStart = kept.findLastIndex((earlier) => !family?.test(earlier)) + 1;
    const repeated = kept.findIndex((earlier, at) => at >= runStart && startsWithWords(earlier, line.split(' ')[0]));
    if (repeated >= 0) kept.splice(repeated, 1);
    kept.push(line);
  }
  return kept;
}

async function play(scenario) {
  const stage = new Stage();
  const server = new ServerSide(scenario, stage);
  await server.start();
  const client = new ClientSide(scenario.client, stage, { $HOST: HOST, ...server.ports });

  const portName = (port) => Object.keys(server.ports).find((name) => server.ports[name] === Number(port)) ?? port;
  const asRecorded = (lines) =>
    lines
      .filter((line) => !scenario.ignore?.some((words) => startsWithWords(line, words)))
      .map((line) => line.replaceAll(HOST, '$HOST'))
      .map((line) =>
        line.replace(/(\$HOST|localhost)([: ])(\d+)/g, (_all, host, gap, port) => host + gap + portName(port)),
      );
  const outcome = () => ({ trace: withoutRepeats(asRecorded(client.lines)), wire: asRecorded(server.lines()) });

  const isComplete = () => !stage.isPaused && isDeepStrictEqual(outcome(), scenario.expect);
  await stage.until(isComplete, AbortSignal.timeout(PATIENCE_MS)).catch(() => {});
  // A signal or request too many would come after the last expected one.
  await letLoopbackSettle();
  return outcome();
}

describe('QHttp, as recorded from Qt 4.8.7', () => {
  for (const file of readdirSync(new URL('scenarios', import.meta.url))) {
    const scenario = readRecording(`scenarios/${file}`);
    it(`${file.replace('.json', '')}: ${scenario.about}`, async () => {
      assert.deepEqual(await play(scenario), scenario.expect);
    });
  }
});
