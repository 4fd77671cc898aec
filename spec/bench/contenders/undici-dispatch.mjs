// undici's lowest API, on one connection: no promise and no stream for a request.
import { Client } from 'undici';
import { checkSmall } from '../harness/content.mjs';
import { joinChunks } from '../harness/lists.mjs';

export default function (url, { pipelining = 1 }) {
  const client = new Client(url, { pipelining });
  const get = (path, onResponseData, onResponseEnd, reject) =>
    client.dispatch(
      { method: 'GET', path, blocking: pipelining === 1 },
      {
        onRequestStart() {},
        onResponseStart() {},
        onResponseData,
        onResponseEnd,
        onResponseError: (_, error) => reject(error),
      },
    );
  return {
    list: (paths) =>
      new Promise((resolve, reject) => {
        let [sent, done] = [0, 0];
        const sendOne = () => {
          const chunks = [];
          const onEnd = () => {
            checkSmall(joinChunks(chunks));
            if (++done === paths.length) resolve();
            else if (sent < paths.length) sendOne();
          };
          get(paths[sent++], (_, chunk) => chunks.push(chunk), onEnd, reject);
        };
        while (sent < Math.min(pipelining, paths.length)) sendOne();
      }),
    stream: (path, to) => new Promise((resolve, reject) => get(path, (_, chunk) => to.take(chunk), resolve, reject)),
  };
}
