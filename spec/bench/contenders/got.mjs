import http from 'node:http';
import https from 'node:https';
import { pipeline } from 'node:stream/promises';
import got from 'got';
import { promisePool } from '../harness/lists.mjs';

export default function (url, { inFlight }) {
  const agent = { http: new http.Agent({ keepAlive: true }), https: new https.Agent({ keepAlive: true }) };
  const client = got.extend({ agent });
  return {
    list: promisePool(inFlight, (path) => client(url + path).buffer()),
    stream: (path, to) => pipeline(client.stream(url + path), to),
  };
}
