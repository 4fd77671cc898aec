import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { pipeline } from 'node:stream/promises';
import { joinChunks, promisePool } from '../harness/lists.mjs';

export default function (url, { inFlight = 1 }) {
  const { Agent, get, request } = url.startsWith('https') ? https : http;
  const agent = new Agent({ keepAlive: true });
  const responseOf = (path) =>
    new Promise((resolve, reject) => get(url + path, { agent }, resolve).on('error', reject));
  return {
    list: promisePool(inFlight, async (path) => {
      const chunks = [];
      const response = await responseOf(path);
      response.on('data', (chunk) => chunks.push(chunk));
      await once(response, 'end');
      return joinChunks(chunks);
    }),
    stream: async (path, to) => pipeline(await responseOf(path), to),
    async upload({ file, size, path = '/' }) {
      const put = request(url + path, { agent, method: 'PUT', headers: { 'content-length': size } });
      const [[response]] = await Promise.all([once(put, 'response'), pipeline(createReadStream(file), put)]);
      const { statusCode: status } = response.resume();
      if (status !== 201 && status !== 204) throw new Error(`the upload got ${status}`);
    },
  };
}
