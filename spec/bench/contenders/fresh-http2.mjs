// A new connection for each body, as curl has: the handshake and the growth of the window are part of the time.
import { QHttp } from 'qhttp-ts';
import { listenToAll } from './qhttp.mjs';

export default (url) => ({
  async stream(path, to) {
    const client = listenToAll(new QHttp(url, { http2: true }));
    const { header } = await client.wait(client.get(path, to));
    client.destroy();
    if (header.majorVersion() !== 2) throw new Error('the answer was not HTTP/2');
  },
});
