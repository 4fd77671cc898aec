import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { QHttp } from '../../lib/index.js';

/** Answers one request with `pieces` of Latin-1 text, each in a read of its own, and closes. Gives the result or the error. */
export async function readAnswer(pieces) {
  const answer = async () => {
    for (const piece of pieces) {
      await nextTurn();
      if (piece !== '' && !socket.destroyed) socket.push(piece, 'latin1');
    }
    socket.push(null);
  };
  const socket = new Duplex({ read() {}, write: (_bytes, _encoding, done) => (void answer(), done()) });
  const http = new QHttp('memory.test');
  http.setSocket(socket);
  try {
    // A POST, which is never sent again.
    return await http.wait(http.post('/'));
  } catch (error) {
    return error;
  } finally {
    http.destroy();
  }
}

/** "STATUS BODY", or `null` for a failure. */
export const outcomeOf = (result) =>
  result instanceof Error ? null : `${result.status} ${result.body.toString('latin1')}`;
