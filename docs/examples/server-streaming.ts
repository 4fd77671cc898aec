// An upload of any size, and a reply that is written piece by piece.
import { createHash } from 'node:crypto';
import { QHttpServer, StatusCode } from 'qhttp-ts/server';

const server = new QHttpServer();

server.route('/digest', { methods: ['PUT'], stream: true }, async (request, responder) => {
  if (request.contentLength() > 2 ** 30) return StatusCode.ExpectationFailed;
  responder.writeContinue();
  const hash = createHash('sha256');
  for await (const chunk of request.stream()) hash.update(chunk);
  return hash.digest('hex').slice(0, 16);
});

server.route('/count/<arg>', { args: ['uint'] }, async (last, _request, responder) => {
  responder.headers().set('content-type', 'text/plain');
  for (let n = 1; n <= last; n++) {
    if (!(await responder.write(`${n} `))) return;
  }
  responder.end('done');
});

const origin = `http://127.0.0.1:${await server.listen()}`;
const upload = await fetch(`${origin}/digest`, { method: 'PUT', body: new Uint8Array(4 * 1024 * 1024) });
console.log(await upload.text());
console.log(await (await fetch(`${origin}/count/3`)).text());
await server.close();

// Prints:
// bb9f8df61474d25e
// 1 2 3 done
