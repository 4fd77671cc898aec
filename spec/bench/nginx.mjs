import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const program = [...process.env.PATH.split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'nginx'))
  .find(existsSync);

async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const isListening = (port) =>
  new Promise((resolve) => {
    const socket = net.connect(port, '127.0.0.1', () => resolve(Boolean(socket.destroy())));
    socket.on('error', () => resolve(false));
  });

/** Serves `root` from one nginx process, whose own files go in `folder`. `null` if nginx is not installed. */
export async function startNginx(folder, root) {
  if (!program) return null;
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  // Set up so that it is not the bottleneck: a pipelining client can outrun an nginx that opens the file each time.
  const config = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
    http { ${temporary.join(' ')} access_log off; sendfile on; open_file_cache max=16; keepalive_requests 1000000000; keepalive_timeout 600s;
      server { listen 127.0.0.1:${port}; root ${root}; location = /small { sendfile off; } } }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  const child = spawn(program, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  while (!(await isListening(port))) {
    if (child.exitCode !== null) throw new Error('nginx did not start');
    await sleep(20);
  }
  return { port, url: `http://127.0.0.1:${port}`, stop: () => child.kill() };
}
