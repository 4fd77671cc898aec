// A stand-in for Electron's `net`, on node:http. It behaves as Electron's manual says of `net.request`, and where the
// manual is silent, as Chromium is known to: it decodes unasked, and forgives a compressed body that stops early.
import http from 'node:http';
import { PassThrough, pipeline, Writable } from 'node:stream';
import zlib from 'node:zlib';

const RESTRICTED = /^(content-length|host|trailer|te|upgrade|cookie2|keep-alive|transfer-encoding)$/i;
const NAMES = { ECONNREFUSED: 'CONNECTION_REFUSED', ECONNRESET: 'CONNECTION_RESET', EPIPE: 'CONNECTION_RESET' };
const SLICE_BYTES = 64 * 1024;

const DECODERS = {
  gzip: () => zlib.createGunzip({ finishFlush: zlib.constants.Z_SYNC_FLUSH }),
  br: () => zlib.createBrotliDecompress({ finishFlush: zlib.constants.BROTLI_OPERATION_FLUSH }),
};

const netError = ({ code }) =>
  new Error(`net::ERR_${NAMES[code] ?? (code.startsWith('Z_') ? 'CONTENT_DECODING_FAILED' : 'FAILED')}`);

/** As a Writable it closes once it is written, long before its answer, and goes on emitting. */
class ClientRequest extends Writable {
  chunkedEncoding = false;
  #options;
  #held = [];
  #sent = 0;
  #wire = null;
  #response = null;
  #isOver = false;

  constructor(options) {
    super();
    this.#options = options;
  }

  _write(chunk, _encoding, done) {
    if (this.chunkedEncoding) return void (this.#wire ?? this.#open({})).write(chunk, () => done());
    this.#held.push(chunk);
    process.nextTick(done);
  }

  _final(done) {
    if (this.chunkedEncoding) this.#wire.end();
    else void this.#sendHeld();
    done();
  }

  getUploadProgress() {
    return { current: this.#sent };
  }

  abort() {
    this.#isOver = true;
    this.#wire?.destroy();
    this.#response?.destroy();
    this.destroy();
  }

  async #sendHeld(headers = {}) {
    const body = Buffer.concat(this.#held);
    const wire = this.#open(body.length > 0 ? { ...headers, 'Content-Length': body.length } : headers);
    for (this.#sent = 0; this.#sent < body.length && !wire.destroyed;) {
      const slice = body.subarray(this.#sent, this.#sent + SLICE_BYTES);
      await new Promise((resolve) => wire.write(slice, resolve));
      this.#sent += slice.length;
    }
    wire.end();
  }

  #open(own) {
    const { url, method, headers } = this.#options;
    this.#wire = http.request(url, { method, headers: { 'Accept-Encoding': 'gzip, br', ...headers, ...own } });
    this.#wire.on('error', (error) => this.#fail(netError(error))).on('response', (answer) => this.#onAnswer(answer));
    if (Object.keys(headers).some((name) => RESTRICTED.test(name))) this.#fail(new Error('net::ERR_INVALID_ARGUMENT'));
    return this.#wire;
  }

  #onAnswer(answer) {
    const { statusCode, headers } = answer;
    if ([301, 302, 303, 307, 308].includes(statusCode) && headers.location) {
      const url = new URL(headers.location, this.#options.url).href;
      this.emit('redirect', statusCode, this.#options.method, url, answer.headersDistinct);
      return this.#fail(new Error('Redirect was cancelled'));
    }
    const challenge = { isProxy: false, scheme: 'basic', host: '127.0.0.1', port: answer.socket.remotePort, realm: '' };
    const logIn = (user, password) => {
      if (user === undefined) return this.#deliver(answer);
      answer.resume();
      void this.#sendHeld({ Authorization: `Basic ${btoa(`${user}:${password}`)}` });
    };
    if (statusCode !== 401 || !this.emit('login', challenge, logIn)) this.#deliver(answer);
  }

  #deliver(answer) {
    const { statusCode, statusMessage, headers, rawHeaders, httpVersionMajor, httpVersionMinor } = answer;
    const head = { statusCode, statusMessage, headers, rawHeaders, httpVersionMajor, httpVersionMinor };
    this.#response = Object.assign(new PassThrough(), head);
    const decoder = DECODERS[headers['content-encoding']]?.() ?? new PassThrough();
    this.emit('response', this.#response);
    pipeline(answer, decoder, (error) => error && this.#fail(netError(error))).pipe(this.#response);
  }

  #fail(error) {
    if (this.#isOver) return;
    this.#response?.destroy(error);
    this.abort();
    this.emit('error', error);
  }
}

export const net = { request: (options) => new ClientRequest(options) };
