import { assert } from 'chai';
import { BodyBuffer } from '../../lib/message/body-buffer.js';
import { QHttpError } from '../../lib/message/errors.js';

function bodyWith(text) {
  const body = new BodyBuffer({ resume() {}, cancel() {} }, 0);
  body.push(Buffer.from(text));
  return body;
}

/** The text that a reader pulls, then how the body ends. */
async function pull(body) {
  let text = '';
  try {
    for await (const chunks of body) text += chunks.join('');
    return [text, 'whole'];
  } catch (error) {
    return [text, error.code];
  }
}

describe('a body that is pulled', () => {
  it('fails a reader that waits when it is cancelled', async () => {
    const body = bodyWith('a');
    const outcome = pull(body);
    body.cancel();
    assert.deepEqual(await outcome, ['a', 'Aborted']);
  });

  it('is not whole once a cancel has dropped its bytes, though it had ended well', async () => {
    const body = bodyWith('a');
    body.end();
    body.cancel();
    assert.deepEqual(await pull(body), ['', 'Aborted']);
    assert.isFalse((await body.peek(10)).isWhole);
  });

  it('stays whole if a cancel comes after its last byte was read', async () => {
    const body = bodyWith('a');
    body.end();
    assert.deepEqual(await pull(body), ['a', 'whole']);
    body.cancel();
    assert.isNull(body.error);
  });

  it('gives what it holds and then the error when it is stopped', async () => {
    const body = bodyWith('a');
    body.stop(new QHttpError('Timeout', 'too late'));
    assert.deepEqual(await pull(body), ['a', 'Timeout']);
  });
});
