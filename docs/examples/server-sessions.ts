// Login and logout with a session in memory.
import { QHttpServer, SessionStore, StatusCode } from 'qhttp-ts/server';

const sessions = new SessionStore();
const server = new QHttpServer();

server.route('/login', { methods: ['POST'] }, async (request, responder) => {
  // A real server checks a password here.
  const session = await sessions.session(request, responder);
  await session.resetSession();
  await session.setProperty('user', request.body().toString());
  return StatusCode.NoContent;
});
server.route('/me', async (request, responder) => {
  const session = await sessions.session(request, responder);
  return session.hasProperty('user') ? `You are ${session.property('user')}` : StatusCode.Unauthorized;
});
server.route('/logout', { methods: ['POST'] }, async (request, responder) => {
  const session = await sessions.session(request, responder);
  await session.removeSession();
  return StatusCode.NoContent;
});

const origin = `http://127.0.0.1:${await server.listen()}`;
const login = await fetch(`${origin}/login`, { method: 'POST', body: 'Ada' });
const headers = { cookie: login.headers.getSetCookie()[0].split(';')[0] };
console.log(await (await fetch(`${origin}/me`, { headers })).text());
await fetch(`${origin}/logout`, { method: 'POST', headers });
console.log((await fetch(`${origin}/me`, { headers })).status);
await server.close();

// Prints:
// You are Ada
// 401
