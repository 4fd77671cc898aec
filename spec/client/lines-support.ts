import { setImmediate as nextTurn } from 'node:timers/promises';
import { serve } from '../support/servers.js';

export const MIB = 1024 * 1024;

/** All that an iterator gives, and its error, if any. */
export async function drain(iterator) {
  const values = [];
  try {
    for await (const value of iterator) values.push(value);
    return { values, error: null };
  } catch (error) {
    return { values, error };
  }
}

/** Gives each reply in turn, and then 204. One is a whole body, a status, or a function that is given the response. */
export function serveReplies(type, ...replies) {
  return serve((_request, response) => {
    const reply = replies.shift() ?? 204;
    if (typeof reply === 'number') return response.writeHead(reply, { 'Retry-After': 0 }).end();
    response.setHeader('Content-Type', type);
    return typeof reply === 'function' ? reply(response) : response.end(reply);
  });
}

export const cutAfter = (text) => (response) => response.write(text, () => response.socket.end());

export const openAfter = (text) => (response) => response.write(text);

export const byteByByte = (text) => async (response) => {
  for (const byte of Buffer.from(text)) {
    await new Promise((resolve) => response.write(Buffer.of(byte), resolve));
    await nextTurn();
  }
  response.end();
};

/** Writes `text` without end, as fast as it is taken. */
export function flood(text) {
  const reply = (response) => {
    do reply.bytes += text.length;
    while (response.write(text));
    response.once('drain', () => reply(response));
  };
  reply.bytes = 0;
  return reply;
}

/** Resolves when a flood has stood still for many turns, or has gone beyond what any socket holds. */
export async function untilStalled(reply) {
  for (let still = 0; still < 200 && reply.bytes < 64 * MIB;) {
    const before = reply.bytes;
    await nextTurn();
    still = reply.bytes === before ? still + 1 : 0;
  }
}
