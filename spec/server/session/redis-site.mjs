// A server process that keeps its sessions in the Redis at argv[2], and tells its parent its port.
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { QHttpServer, SessionStore } from 'qhttp-ts/server';

const keyv = new Keyv({ store: new KeyvRedis(process.argv[2]), throwOnErrors: true });
const store = new SessionStore({ timeout: 60_000 }, keyv);
store.setMacSecret('a secret that both processes know');

const server = new QHttpServer().on('error', () => {});
server.route('/', { args: ['path'] }, async (key, request, responder) => {
  const session = await store.session(request, responder);
  if (request.method() === 'PUT') await session.setProperty(key, request.json());
  if (request.method() === 'DELETE') await session.removeSession();
  return session.properties().map((name) => [name, session.property(name)]);
});

process.send(await server.listen());
process.on('disconnect', () => process.exit());
