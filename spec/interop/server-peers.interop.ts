// The server's specs, against the lowest version that each range of peerDependencies allows. npm needs its registry.
import { assert } from 'chai';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { node, ROOT, run } from '../support/programs.js';

const SPECS = {
  ws: ['handlers/websocket'],
  send: ['handlers/files', 'response', 'pipelining'],
  json5: ['plugins/config', 'plugins/server'],
};

function lowestOf(range) {
  const [, major, minor = 0, patch = 0] =
    /^(?:\^|>=)(\d+)(?:\.(\d+)\.(\d+))?$/.exec(range) ?? assert.fail(`cannot tell the lowest version of ${range}`);
  return `${major}.${minor}.${patch}`;
}

const readManifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const { peerDependencies } = readManifest(ROOT);
const lowest = Object.fromEntries(Object.entries(peerDependencies).map(([name, range]) => [name, lowestOf(range)]));

describe('the lowest version of each peer', function () {
  this.timeout(300_000);
  let folder, project;

  before(async () => {
    folder = mkdtempSync(join(tmpdir(), 'qhttp-peers-'));
    project = join(folder, 'project');
    for (const part of ['lib/server', 'lib/utils', 'spec/server', 'spec/support', 'dist']) {
      cpSync(join(ROOT, part), join(project, part), { recursive: true });
    }
    writeFileSync(join(project, 'package.json'), JSON.stringify({ type: 'module', dependencies: lowest }));
    await run(project, 'npm', 'install', '--no-audit', '--no-fund', '--ignore-scripts');
    // Whatever the project lacks is found one folder up.
    symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  });
  after(() => rmSync(folder, { recursive: true }));

  for (const [name, version] of Object.entries(lowest).filter(([name]) => name !== '@types/node')) {
    it(`${name} ${version} passes the specs of what needs it`, async () => {
      assert.equal(readManifest(join(project, 'node_modules', name)).version, version);
      const mocha = [join(ROOT, 'node_modules/mocha/bin/mocha.js'), '--no-config', '--timeout', '60000'];
      const specs = SPECS[name].map((spec) => `spec/server/${spec}.spec.ts`);
      assert.match(
        await node(project, '--import', 'tsx', ...mocha, '--require', './spec/support/cleanup.ts', ...specs),
        /\b[1-9]\d* passing/,
      );
    });
  }

  it(`@types/node ${lowest['@types/node']} has all that our declarations use`, () => {
    const tsc = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--ignoreConfig', '--noEmit', '--listFiles'];
    const options = ['--strict', '--module', 'nodenext', '--lib', 'es2023,dom', '--types', 'node'];
    const entries = ['dist/index.d.ts', 'dist/server/index.d.ts', 'dist/ui/index.d.ts'];
    const { stdout } = spawnSync(process.execPath, [...tsc, ...options, ...entries], {
      cwd: project,
      encoding: 'utf8',
    });
    assert.include(stdout, 'project/node_modules/@types/node/http.d.ts');
    // Typings of that age have quarrels of their own with today's compiler.
    assert.deepEqual(stdout.match(/^(dist\/.*)?error TS.*/gm) ?? [], []);
  });
});
