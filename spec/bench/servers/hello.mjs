// One server under test, in a process of its own. It tells its parent its port, and its CPU time whenever asked.
import { once } from 'node:events';
import { createServer } from 'node:http';

const HOST = '127.0.0.1';
const TEXT = 'text/plain; charset=utf-8';
const HELLO = 'Hello, world!';

async function portOf(server) {
  await once(server.listen(0, HOST), 'listening');
  return server.address().port;
}

async function qhttp(addRoutes) {
  const { QHttpServer } = await import('../../../dist/server/index.js');
  const server = new QHttpServer();
  addRoutes(server);
  return server.listen(HOST);
}

/** The routes `/api/item<first>/<arg>` to `/api/item999/<arg>`. */
const itemsFrom = (first) =>
  qhttp((server) => {
    for (let n = first; n < 1000; n++) {
      server.route(`/api/item${n}/<arg>`, { methods: ['GET'], args: ['int'] }, () => HELLO);
    }
  });

const contenders = {
  bare: () =>
    portOf(
      createServer((_request, response) => {
        response.writeHead(200, { 'content-type': TEXT, 'content-length': Buffer.byteLength(HELLO) });
        response.end(HELLO);
      }),
    ),
  qhttp: () => qhttp((server) => server.route('/hello', { methods: ['GET'] }, () => HELLO)),
  async fastify() {
    const app = (await import('fastify')).default();
    app.get('/hello', (_request, reply) => void reply.send(HELLO));
    await app.listen({ host: HOST, port: 0 });
    return app.server.address().port;
  },
  async express() {
    // Without the two headers that the others do not send.
    const app = (await import('express')).default().disable('etag').disable('x-powered-by');
    app.get('/hello', (_request, response) => response.set('content-type', TEXT).send(HELLO));
    return portOf(createServer(app));
  },
  sole: () => itemsFrom(999),
  thousand: () => itemsFrom(0),
};

process.send(await contenders[process.argv[2]]());
process.on('message', () => process.send(process.cpuUsage()));
process.on('disconnect', () => process.exit());
