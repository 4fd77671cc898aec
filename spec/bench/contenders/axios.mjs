import http from 'node:http';
import https from 'node:https';
import { pipeline } from 'node:stream/promises';
import axios from 'axios';
import { promisePool } from '../harness/lists.mjs';

export default function (url, { inFlight }) {
  const client = axios.create({
    baseURL: url,
    httpAgent: new http.Agent({ keepAlive: true }),
    httpsAgent: new https.Agent({ keepAlive: true }),
  });
  return {
    list: promisePool(inFlight, async (path) => (await client.get(path, { responseType: 'arraybuffer' })).data),
    stream: async (path, to) => pipeline((await client.get(path, { responseType: 'stream' })).data, to),
  };
}
