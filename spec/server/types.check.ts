// Compiled, never run: what TypeScript must infer and accept for users of the server.
import Keyv from 'keyv';
import { QHttpServer, QHttpServerRouter, SessionStore, type Plugin, type QHttpServerRequest } from 'qhttp-ts/server';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

const server = new QHttpServer();
const date = { pattern: /[\d-]+/, convert: (text: string) => (text ? new Date(text) : undefined) };

server.route('/<arg>/<arg>/<arg>/<arg>', { args: ['int', 'bigint', 'path', date] }, (n, big, rest, day, request) => {
  const isInferred: Same<
    [typeof n, typeof big, typeof rest, typeof day, typeof request],
    [number, bigint, string, Date, QHttpServerRequest]
  > = true;
  return [isInferred, n, big, rest, day, request.path()];
});
server.route('/', { methods: ['GET'] }, (request, responder) => responder.end(request.path()));
server.on('error', (error, request) => console.log(error.message, request.url()));

export const router: QHttpServerRouter = server;
export const plugin: Plugin = () => new QHttpServerRouter();
export const stores = [new SessionStore({}, new Keyv()), new SessionStore({}, new Map())];
