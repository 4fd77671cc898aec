import { pipeline } from 'node:stream/promises';
import { Pool } from 'undici';
import { promisePool } from '../harness/lists.mjs';

export default function (url, { inFlight }) {
  const pool = new Pool(url, { connections: inFlight });
  const bodyOf = async (path) => (await pool.request({ method: 'GET', path })).body;
  return {
    list: promisePool(inFlight, async (path) => (await bodyOf(path)).bytes()),
    stream: async (path, to) => pipeline(await bodyOf(path), to),
  };
}
