import { fork } from 'node:child_process';
import { once } from 'node:events';

async function start(file, args) {
  const child = fork(new URL(file, import.meta.url), args, { execArgv: [...process.execArgv, '--expose-gc'] });
  const ended = once(child, 'exit').then(() => Promise.reject(new Error(`${args[0]} ended early`)));
  ended.catch(() => {});
  const reply = async () => (await Promise.race([once(child, 'message'), ended]))[0];
  return { child, reply, first: await reply(), stop: () => child.connected && child.disconnect() };
}

export async function startPeer(...args) {
  const { first: port, stop } = await start('peer.mjs', args);
  return { port, url: `http://127.0.0.1:${port}`, stop };
}

export async function startContender(name, url) {
  const { child, reply, stop } = await start('worker.mjs', [name, url]);
  return { name, run: (...job) => (child.send(job), reply()), stop };
}
