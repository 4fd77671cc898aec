// Typed routes, a nested router, a hook and a missing handler.
import { QHttpServer, QHttpServerResponse, QHttpServerRouter, StatusCode } from 'qhttp-ts/server';

const notes: unknown[] = [];

const api = new QHttpServerRouter();
api.route('/api/notes/<arg>', { methods: ['GET'], args: ['uint'] }, (id) => id < notes.length && { note: notes[id] });
api.route('/api/notes', { methods: ['POST'] }, (request) => {
  const id = notes.push(request.json()) - 1;
  return new QHttpServerResponse({ id }, { status: StatusCode.Created });
});

const server = new QHttpServer();
server.route(/^\/api\//, api);
server.setMissingHandler((request) => QHttpServerResponse.error(StatusCode.NotFound, `Nothing at ${request.path()}`));
server.addAfterRequestHandler((response) => response.headers().set('cache-control', 'no-store'));

const origin = `http://127.0.0.1:${await server.listen()}`;

async function show(path: string, init?: RequestInit): Promise<void> {
  const response = await fetch(origin + path, init);
  console.log(response.status, await response.text());
}
await show('/api/notes', { method: 'POST', body: '"Buy milk"' });
await show('/api/notes/0');
await show('/api/notes/1');
await server.close();

// Prints:
// 201 {"id":0}
// 200 {"note":"Buy milk"}
// 404 Nothing at /api/notes/1
