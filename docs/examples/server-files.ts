// A folder of static files and an object's methods, side by side. Needs the package `send`.
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ClassHandlerManager, HttpFileServer, QHttpServer } from 'qhttp-ts/server';

const folder = await mkdtemp(join(tmpdir(), 'site-'));
await writeFile(join(folder, 'index.html'), '<h1>Hello</h1>');

class Lamp {
  dim(level: number): object {
    return { level };
  }
}
const devices = new ClassHandlerManager('/devices');
devices.register('lamp', new Lamp(), { dim: { level: 'uint' } });

const server = new QHttpServer();
server.route(/^/, devices);
server.route(/^/, new HttpFileServer(folder, { prefix: '/static', maxAge: 3_600_000 }));

const origin = `http://127.0.0.1:${await server.listen()}`;
const part = await fetch(`${origin}/static/`, { headers: { range: 'bytes=4-8' } });
console.log(part.status, await part.text());
console.log(await (await fetch(`${origin}/devices/lamp/dim/40`)).text());
await server.close();
await rm(folder, { recursive: true });

// Prints:
// 206 Hello
// {"level":40}
