// Real servers, such as nginx and Squid, as child processes. Plain JavaScript, since the benchmark runs without tsx.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';

const NOBODY = 65534;
const START_MS = 30_000;

/** The path of `program`. Debian keeps servers in sbin, which is not on an ordinary user's PATH. */
export function findProgram(program, debianPackage = program) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/local/sbin', '/usr/sbin'];
  const path = folders.map((folder) => join(folder, program)).find(existsSync);
  if (!path) throw new Error(`${program} is missing: sudo apt-get install ${debianPackage}`);
  return path;
}

/** Different loopback ports that were free a moment ago. */
export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => net.createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

const accepts = (port) =>
  new Promise((resolve) => {
    const socket = net.connect(port, '127.0.0.1');
    socket.on('error', () => resolve(false)).on('connect', () => (socket.destroy(), resolve(true)));
  });

function writeFiles(folder, files, owner) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  if (!owner) return;
  for (const name of ['', ...readdirSync(folder, { recursive: true })]) {
    chownSync(join(folder, name), owner.uid, owner.gid);
  }
}

/**
 * Runs a server in the foreground, in a folder of its own, and resolves once it listens.
 * `configure({ folder, ports })` gives its `args`, the `files` to write into that folder first, and any `env` of its own.
 * Gives `{ folder, ports, port, process, stop }`, where `port` is the first, and `stop` also removes the folder.
 */
export async function startPeer(program, configure, { portCount = 1, debianPackage = program } = {}) {
  const path = findProgram(program, debianPackage);
  const ports = await freePorts(portCount);
  const folder = mkdtempSync(join(tmpdir(), `qhttp-${program}-`));
  const peer = { folder, ports, port: ports[0], stop };
  let exited;

  function abandon() {
    peer.process?.kill();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
  async function stop() {
    process.off('exit', abandon);
    peer.process?.kill();
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }
  process.once('exit', abandon);

  try {
    const { args, env, files = {} } = configure(peer);
    // Started by root, each server would switch users in its own way, or refuse to run.
    const owner = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : null;
    writeFiles(folder, files, owner);

    let output = '';
    peer.process = spawn(path, args, { cwd: folder, env, stdio: ['ignore', 'pipe', 'pipe'], ...owner });
    exited = once(peer.process, 'exit');
    for (const stream of [peer.process.stdout, peer.process.stderr]) stream.on('data', (text) => (output += text));
    const deadline = Date.now() + START_MS;
    while (!(await Promise.all(ports.map(accepts))).every(Boolean)) {
      const hasEnded = peer.process.exitCode !== null || peer.process.signalCode !== null;
      if (hasEnded || Date.now() > deadline) throw new Error(`${program} did not start:\n${output}`);
      await delay(20);
    }
    return peer;
  } catch (error) {
    await stop();
    throw error;
  }
}
