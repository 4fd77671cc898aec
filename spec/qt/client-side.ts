import { Readable, Writable } from 'node:stream';
import { QHttp, QHttpRequestHeader } from '../../lib/index.js';
import { client, stateName } from '../support/client.js';
import { bytesOf, spellCall, startsWithWords } from './notation.js';

/** Makes a scenario's `client` calls, and notes them and the signals in `lines`. */
export class ClientSide {
  lines = [];
  #http;
  #stage;
  #places;
  #rules;
  /** What `header.…` and `authenticator.…` calls go to. */
  #latest = {};
  #bodySizes = new Map();
  #streamNames = new Map();
  #sinks = {};
  #drained = '';

  constructor(script, stage, places) {
    this.#stage = stage;
    this.#places = places;
    this.#rules = (script.rules ?? []).map((rule) => ({ nth: 1, ...rule, matches: 0 }));
    this.#http = client(...this.#withPlaces(script.new ?? []));
    this.#listen();
    this.#makeCalls(script.calls);
  }

  #listen() {
    const http = this.#http;
    const outcome = (failed) => (failed ? `true ${this.#errorName()}` : 'false');
    const status = (header) => (this.#latest.header = header).statusCode();
    const details = {
      requestStarted: (id) => id,
      requestFinished: (id, failed) => `${id} ${outcome(failed)}`,
      done: outcome,
      stateChanged: stateName,
      responseHeaderReceived: status,
      readyRead: status,
      dataReadProgress: (done, total) => `${done} ${total}`,
      dataSendProgress: (done, total) =>
        done === total && total === this.#bodySizes.get(http.currentId()) ? 'all' : `${done} ${total}`,
      authenticationRequired: (host, port) => `${host} ${port}`,
      proxyAuthenticationRequired: () => '',
    };
    http.on('authenticationRequired', (_host, _port, authenticator) => Object.assign(this.#latest, { authenticator }));
    http.on('proxyAuthenticationRequired', (_proxy, authenticator) => Object.assign(this.#latest, { authenticator }));
    for (const [signal, spellDetails] of Object.entries(details)) {
      http.on(signal, (...args) => this.#onSignal(`${signal} ${spellDetails(...args)}`.trimEnd()));
    }
  }

  #onSignal(line) {
    this.#stage.signals.push(line);
    this.#note(line);
    for (const rule of this.#rules.filter(({ on }) => startsWithWords(line, on))) {
      if (++rule.matches !== rule.nth && !rule.every) continue;
      if (rule.after === undefined) this.#makeCalls(rule.calls);
      else void this.#stage.pause(rule.after).then(() => this.#makeCalls(rule.calls));
    }
  }

  #note(line) {
    this.lines.push(line);
    this.#stage.changed();
  }

  #makeCalls(calls) {
    for (const call of calls) {
      const [name, ...args] = this.#withPlaces(call);
      if (name === 'drain') {
        this.#drained += this.#http.readAll().toString('latin1');
        continue;
      }
      const result = this.#call(
        name,
        args.map((argument) => this.#build(argument)),
      );
      if (['get', 'head', 'post', 'request'].includes(name)) {
        this.#bodySizes.set(result, bytesOf(args[1]?.bytes ?? args[1]?.source ?? '').length);
      }
      this.#note(spellCall(call, result));
    }
  }

  #call(name, args) {
    const http = this.#http;
    const [owner, method] = name.split('.');
    if (method) return (this.#latest[owner] ?? http[owner]())[method](...args);
    const special = {
      state: () => stateName(http.state()),
      error: () => this.#errorName(),
      hasErrorString: () => http.errorString() !== '',
      drained: () => this.#drained,
      written: (sink) => this.#sinks[sink].text,
      isOpen: (sink) => this.#sinks[sink].stream.writable,
    };
    const result = special[name] ? special[name](...args) : http[name](...args);
    return Buffer.isBuffer(result) ? result.toString('latin1') : (this.#streamNames.get(result) ?? result);
  }

  #errorName() {
    return Object.keys(QHttp.Error).find((name) => QHttp.Error[name] === this.#http.error());
  }

  #withPlaces(values) {
    const place = (name) => this.#places[name] ?? name;
    const fill = (text) => this.#places[text] ?? text.replace(/\$[A-Z]+/g, place);
    return JSON.parse(JSON.stringify(values), (_key, value) => (typeof value === 'string' ? fill(value) : value));
  }

  #build(argument) {
    const { bytes, source, sink, fails, header, fields = [] } = Object(argument);
    if (bytes !== undefined) return bytesOf(bytes);
    if (source) return this.#named('source', Readable.from([bytesOf(source)]));
    if (sink) return (this.#sinks[sink] ??= this.#newSink(sink, fails)).stream;
    if (!header) return argument;
    const built = new QHttpRequestHeader(...header);
    built.setValues(fields);
    return built;
  }

  #newSink(name, fails) {
    const write = (chunk, _encoding, acknowledge) => {
      if (fails) return acknowledge(new Error('no space left'));
      sink.text += chunk.toString('latin1');
      acknowledge();
    };
    const sink = { text: '', stream: this.#named(name, new Writable({ write })) };
    return sink;
  }

  #named(name, stream) {
    this.#streamNames.set(stream, name);
    return stream;
  }
}
