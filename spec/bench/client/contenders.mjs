// Each contender is written as its own docs recommend, on one kept-alive connection, and loads only its own library.
// `small(count)` fetches 1 KiB `count` times, `large(name, to)` streams a file, and `upload(file)` PUTs one.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createReadStream } from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { devNull } from 'node:os';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { checkSmall, GIB, SMALL } from './content.mjs';

const SIGNALS = [
  ...['requestStarted', 'requestFinished', 'done', 'stateChanged', 'responseHeaderReceived', 'readyRead'],
  ...['dataReadProgress', 'dataSendProgress', 'authenticationRequired', 'proxyAuthenticationRequired'],
  ...['sslErrors', 'redirected', 'retrying'],
];

export function listenToAll(client) {
  const heard = { count: 0 };
  for (const signal of SIGNALS) client.on(signal, () => heard.count++);
  return client;
}

const oneByOne = (get) => async (count) => {
  for (let done = 0; done < count; done++) checkSmall(await get());
};

const join = (chunks) => (chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
const keepAlive = () => new http.Agent({ keepAlive: true });

async function qhttp(url, pipelining) {
  const { QHttp } = await import('qhttp-ts');
  const client = listenToAll(new QHttp(url, { pipelining }));
  return {
    client,
    async small(count) {
      const check = () => checkSmall(client.readAll());
      client.on('requestFinished', check);
      for (let queued = 0; queued < count; queued++) client.get('/small');
      await client.wait();
      client.off('requestFinished', check);
    },
    large: (name, to) => client.wait(client.get(`/${name}`, to)),
    upload: async (file) => (await client.wait(client.put('/', createReadStream(file)))).status,
  };
}

async function dispatch(url, pipelining) {
  const { Client } = await import('undici');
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
    small: (count) =>
      new Promise((resolve, reject) => {
        let [sent, done] = [0, 0];
        const sendOne = () => {
          const chunks = [];
          const onEnd = () => {
            checkSmall(join(chunks));
            if (++done === count) resolve();
            else if (sent < count) sendOne();
          };
          sent++;
          get('/small', (_, chunk) => chunks.push(chunk), onEnd, reject);
        };
        while (sent < Math.min(pipelining, count)) sendOne();
      }),
    large: (name, to) =>
      new Promise((resolve, reject) => get(`/${name}`, (_, chunk) => to.take(chunk), resolve, reject)),
  };
}

/** The ceiling: it reads no header, and knows the body's length beforehand. */
function bareSocket(url, depth) {
  const { hostname, port } = new URL(url);
  const head = `GET /small HTTP/1.1\r\nhost: ${hostname}\r\n\r\n`;
  const socket = net.connect({ host: hostname, port, noDelay: true });
  return {
    small: (count) =>
      new Promise((resolve) => {
        let [sent, done, rest] = [0, 0, Buffer.alloc(0)];
        const refill = () => {
          const more = Math.min(count, done + depth) - sent;
          sent += more;
          if (more > 0) socket.write(head.repeat(more), 'latin1');
        };
        socket.removeAllListeners('data').on('data', (chunk) => {
          rest = rest.length > 0 ? Buffer.concat([rest, chunk]) : chunk;
          for (let at; (at = rest.indexOf('\r\n\r\n') + 4) > 3 && rest.length >= at + SMALL.length; done++) {
            checkSmall(rest.subarray(at, at + SMALL.length));
            rest = rest.subarray(at + SMALL.length);
          }
          if (done === count) resolve();
          else refill();
        });
        refill();
      }),
  };
}

export const CONTENDERS = {
  'bare socket': (url) => bareSocket(url, 1),
  'bare socket, pipelining 16': (url) => bareSocket(url, 16),
  'qhttp-ts': (url) => qhttp(url, 1),
  'qhttp-ts, pipelining 16': (url) => qhttp(url, 16),
  async 'qhttp-ts, awaiting each'(url) {
    const { client } = await qhttp(url, 1);
    return { small: oneByOne(async () => (await client.wait(client.get('/small'))).body) };
  },
  async 'qhttp-ts request()'(url) {
    const { request } = await import('qhttp-ts');
    return { small: oneByOne(async () => (await request(`${url}/small`)).body) };
  },
  'undici dispatch': (url) => dispatch(url, 1),
  'undici dispatch (control)': (url) => dispatch(url, 1),
  'undici dispatch, pipelining 16': (url) => dispatch(url, 16),
  async 'undici.request'(url) {
    const { request } = await import('undici');
    return {
      small: oneByOne(async () => (await request(`${url}/small`)).body.bytes()),
      large: async (name, to) => pipeline((await request(`${url}/${name}`)).body, to),
    };
  },
  'node:http'(url) {
    const agent = keepAlive();
    const get = (path) =>
      new Promise((resolve, reject) => http.get(url + path, { agent }, resolve).on('error', reject));
    return {
      small: oneByOne(async () => {
        const chunks = [];
        await once(
          (await get('/small')).on('data', (chunk) => chunks.push(chunk)),
          'end',
        );
        return join(chunks);
      }),
      large: async (name, to) => pipeline(await get(`/${name}`), to),
      async upload(file) {
        const request = http.request(url, { agent, method: 'PUT', headers: { 'content-length': GIB } });
        const [[response]] = await Promise.all([once(request, 'response'), pipeline(createReadStream(file), request)]);
        return response.resume().statusCode;
      },
    };
  },
  'node:http (control)': (url) => CONTENDERS['node:http'](url),
  fetch: (url) => ({
    small: oneByOne(async () => new Uint8Array(await (await fetch(`${url}/small`)).arrayBuffer())),
    large: async (name, to) => pipeline((await fetch(`${url}/${name}`)).body, to),
  }),
  async got(url) {
    const got = (await import('got')).default.extend({ agent: { http: keepAlive() } });
    return {
      small: oneByOne(() => got(`${url}/small`).buffer()),
      large: (name, to) => pipeline(got.stream(`${url}/${name}`), to),
    };
  },
  async axios(url) {
    const axios = (await import('axios')).default.create({ baseURL: url, httpAgent: keepAlive() });
    return {
      small: oneByOne(async () => (await axios.get('/small', { responseType: 'arraybuffer' })).data),
      large: async (name, to) => pipeline((await axios.get(`/${name}`, { responseType: 'stream' })).data, to),
    };
  },
  /** A pipe to our verifier would be what is measured, so curl's bytes are compared once, and then only counted. */
  curl(url) {
    let isVerified = false;
    return {
      async large(name, to) {
        const request = ['-sf', `${url}/${name}`];
        if (!isVerified) {
          isVerified = true;
          return pipeline(spawn('curl', request).stdout, to);
        }
        const { stdout } = await promisify(execFile)('curl', [...request, '-o', devNull, '-w', '%{size_download}']);
        if (Number(stdout) !== GIB) throw new Error(`curl got ${stdout} bytes`);
        to.checkWhole = () => {};
      },
    };
  },
};
