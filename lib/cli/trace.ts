import type { QHttp } from '../queue/qhttp.js';
import { safeUrl } from '../message/redact.js';
import type { QHttpRequestHeader } from '../message/request-header.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import { decodeBytes } from '../files/text-file.js';
import { Throttle } from '../time/throttle.js';
import type { Messages } from './io.js';
import { printableJson } from './printable.js';

const STATES = ['Unconnected', 'HostLookup', 'Connecting', 'Sending', 'Reading', 'Connected', 'Closing'];

/** For `-v`: a header, with curl's `>` or `<` before each line. */
export function showHeader(
  messages: Messages,
  mark: '>' | '<',
  header: QHttpRequestHeader | QHttpResponseHeader,
): void {
  for (const line of header.toString().split('\r\n').slice(0, -1)) messages.say(`${mark} ${decodeBytes(line)}`);
}

/** For `-v`: what comes back. */
export function showAnswers(http: QHttp, messages: Messages): void {
  http.on('responseHeaderReceived', (header) => showHeader(messages, '<', header));
  http.on('redirected', (url, header) => {
    showHeader(messages, '<', header);
    messages.say(`* Redirected to ${String(url)}`);
  });
  http.on('retrying', (attempt, delayMs, error) => {
    messages.say(`* Retry ${attempt} in ${(delayMs / 1000).toFixed(1)} s, after: ${error.message}`);
  });
}

export function showEvent(messages: Messages, event: string, fields: object): void {
  messages.say(printableJson({ event, ...fields }));
}

/** For `--events`: the signals of a command, but for its end. They are fit for a log: no header, login or query. */
export function showEvents(http: QHttp, messages: Messages): void {
  const progress = new Map<string, object>();
  const throttle = new Throttle(() => {
    for (const [event, fields] of progress) showEvent(messages, event, fields);
    progress.clear();
  });
  const show = (event: string, fields: object): void => {
    throttle.flush();
    showEvent(messages, event, { id: http.currentId(), ...fields });
  };

  for (const event of ['dataSendProgress', 'dataReadProgress'] as const) {
    http.on(event, (done, total) => {
      progress.set(event, { id: http.currentId(), done, total });
      throttle.request();
    });
  }
  http.on('requestStarted', () => show('requestStarted', {}));
  http.on('stateChanged', (state) => show('stateChanged', { state: STATES[state] }));
  http.on('responseHeaderReceived', (header) => show('responseHeaderReceived', { status: header.statusCode() }));
  http.on('redirected', (url, header) =>
    show('redirected', { status: header.statusCode(), url: safeUrl(String(url)) }),
  );
  http.on('retrying', (attempt, delayMs, error) => show('retrying', { attempt, delayMs, message: error.message }));
  http.on('requestFinished', () => throttle.flush());
}
