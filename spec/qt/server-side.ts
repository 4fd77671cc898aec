import net from 'node:net';
import { listen, refusedPort } from '../support/servers.js';
import { bytesOf, md5, spell, startsWithWords } from './notation.js';

const NO_SCRIPT = [{ send: 'HTTP/1.1 599 Unscripted\r\nContent-Length: 0\r\n\r\n' }];

/** Plays a scenario's `server` steps on three ports, and notes what the client sent. */
export class ServerSide {
  ports = {};
  #scenario;
  #stage;
  #requests = [];
  /** In the order of their first requests: how many unused ones there are depends on timing. */
  #connections = [];

  constructor(scenario, stage) {
    this.#scenario = scenario;
    this.#stage = stage;
  }

  async start() {
    for (const name of ['A', 'B', 'PROXY']) {
      const server = net.createServer({ noDelay: true }, (socket) => this.#accept(name, socket));
      this.ports[`$${name}`] = (await listen(server)).port;
    }
    this.ports.$REFUSED = await refusedPort();
  }

  lines() {
    const dropped = this.#connections.filter(({ closer }) => closer === 'client');
    return [...this.#requests.map((request) => this.#spell(request)), ...dropped.map(({ name }) => `closed ${name}`)];
  }

  #accept(portName, socket) {
    const connection = { socket, name: null, closer: null };
    let unread = '';
    let latest = { missing: 0 };
    socket.setEncoding('latin1').on('data', (text) => {
      unread += text;
      while (latest.missing > 0 ? unread !== '' : unread.includes('\r\n\r\n')) {
        if (latest.missing > 0) {
          const piece = unread.slice(0, latest.missing);
          unread = unread.slice(piece.length);
          latest.body += piece;
          latest.missing -= piece.length;
        } else {
          const [head] = unread.split('\r\n\r\n', 1);
          unread = unread.slice(head.length + 4);
          connection.name ??= `${portName}#${this.#connections.push(connection)}`;
          latest = { connection, ...readHead(head) };
          void this.#answer(latest, this.#scenario.server?.[this.#requests.push(latest) - 1] ?? NO_SCRIPT);
        }
      }
      this.#stage.changed();
    });
    socket.on('close', () => {
      connection.closer ??= 'client';
      this.#stage.changed();
    });
  }

  async #answer(request, steps) {
    const stage = this.#stage;
    const { connection } = request;
    const bodyArrival = () => stage.until(() => request.missing === 0);
    if (!steps.includes('body')) await bodyArrival();
    for (const step of steps) {
      if (step.send !== undefined) connection.socket.write(bytesOf(step.send));
      else if (step.wait) await stage.pause(step.wait);
      else if (step.until) await stage.until(() => stage.signals.some((line) => startsWithWords(line, step.until)));
      else if (step === 'body') await bodyArrival();
      else {
        connection.closer = 'server';
        connection.socket.end();
      }
    }
  }

  #spell({ connection, method, target, fields, body }) {
    const { watch = [], digestPassword } = this.#scenario;
    const shown = ['host', 'authorization', 'proxy-authorization', ...watch].flatMap((wanted) =>
      fields
        .filter(({ name }) => name === wanted)
        .map(
          ({ value }) =>
            `${wanted}: ${value.startsWith('Digest ') ? checkDigest(value, method, digestPassword) : value}`,
        ),
    );
    return [`${connection.name} ${method} ${target}`, ...shown, ...(body ? [`body ${spell(body)}`] : [])].join(' | ');
  }
}

function readHead(head) {
  const [method, target] = head.split(' ', 2);
  const fields = [...head.matchAll(/\r\n([^:]+):(.*)/g)].map(([, name, value]) => ({
    name: name.toLowerCase(),
    value: value.trim(),
  }));
  const missing = Number(fields.find(({ name }) => name === 'content-length')?.value ?? 0);
  return { method, target, fields, missing, body: '' };
}

/** The client picks a random `cnonce`, so the recordings say only whether the response was right. */
function checkDigest(text, method, password) {
  const given = Object.fromEntries(
    [...text.matchAll(/(\w+)=("[^"]*"|[^,]*)/g)].map(([, name, value]) => [name, value.replaceAll('"', '')]),
  );
  const { username, realm, nonce, uri, qop, nc, cnonce, algorithm = '' } = given;
  const hash = (...parts) => md5(parts.join(':'));
  const login = hash(username, realm, password);
  const key = algorithm.endsWith('-sess') ? hash(login, nonce, cnonce) : login;
  const expected = qop ? hash(key, nonce, nc, cnonce, qop, hash(method, uri)) : hash(key, nonce, hash(method, uri));
  const shown = Object.entries({ username, realm, nonce, uri, opaque: given.opaque, qop, nc })
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${name}=${value}`);
  return `Digest ${shown.join(' ')} response=${given.response === expected ? 'valid' : 'wrong'}`;
}
