import { createReadStream } from 'node:fs';
import { QHttp } from 'qhttp-ts';
import { checkSmall } from '../harness/content.mjs';

const SIGNALS = [
  ...['requestStarted', 'requestFinished', 'done', 'stateChanged', 'responseHeaderReceived', 'readyRead'],
  ...['dataReadProgress', 'dataSendProgress', 'authenticationRequired', 'proxyAuthenticationRequired'],
  ...['sslErrors', 'redirected', 'retrying'],
];

/** So that no signal is cheap for lack of a listener. */
export function listenToAll(client) {
  const heard = { count: 0 };
  for (const signal of SIGNALS) client.on(signal, () => heard.count++);
  return client;
}

export default function (url, options) {
  const client = listenToAll(new QHttp(url, options));
  return {
    async list(paths) {
      let checked = 0;
      const check = () => (checkSmall(client.readAll()), checked++);
      client.on('requestFinished', check);
      for (const path of paths) client.get(path);
      await client.wait();
      client.off('requestFinished', check);
      if (checked !== paths.length) throw new Error(`${checked} of ${paths.length} commands finished`);
    },
    stream: (path, to) => client.wait(client.get(path, to)),
    async upload({ file, path = '/' }) {
      const { status } = await client.wait(client.put(path, createReadStream(file)));
      if (status !== 201 && status !== 204) throw new Error(`the upload got ${status}`);
    },
  };
}
