// Compiled, never run: what TypeScript must accept and refuse of emitters.
import { type EventEmitter, on, once } from 'node:events';
import { createClient, DownloadManager, fetch, QHttp, type QHttpSignals } from 'qhttp-ts';

const http = new QHttp();
await once(http, 'done');
on(http, 'requestFinished');
await once(new DownloadManager(), 'done');
await once(createClient(), 'requestFinished');
export const emitter: EventEmitter = http;
export const fetches: (typeof globalThis.fetch)[] = [fetch, createClient().fetch];

interface FeedSignals {
  entry: [title: string, position: number];
  ended: [];
}

class Feed extends QHttp<FeedSignals> {
  constructor() {
    super('example.org', QHttp.ConnectionModeHttps);
    this.on('done', (failed) => failed || this.emit('ended'));
    this.emit('entry', 'First', 1);
    // @ts-expect-error Its arguments are checked.
    this.emit('entry', 1);
  }
}

const feed = new Feed();
feed.on('entry', (title, position) => title.repeat(position)).once('done', (failed) => failed satisfies boolean);
feed.off('ended').removeAllListeners('entry').get('/');
await once(feed, 'entry');
export const base: QHttp = feed;
export const state: QHttp.State = Feed.Connecting;
// @ts-expect-error No such signal was declared.
feed.on('entries', () => {});
// @ts-expect-error The base has only Qt's signals.
http.on('entry', () => {});
// @ts-expect-error Qt's signals keep their types.
feed.on('done', (failed: string) => failed);

export class Logged extends QHttp {
  override emit<Name extends keyof QHttpSignals>(name: Name, ...args: unknown[]): boolean {
    console.log(name, ...args);
    return super.emit(name, ...(args as never));
  }
}

export function watch(source: unknown): void {
  if (source instanceof QHttp) source.on('done', (failed) => failed satisfies boolean);
}

// A method that takes a group still fits where a listener gets something else.
const downloads = new DownloadManager();
new EventTarget().addEventListener('click', downloads.pauseAll.bind(downloads));
process.on('exit', downloads.cancelAll.bind(downloads));
// @ts-expect-error An item may have no group, and `null` would cancel the whole list.
downloads.cancelAll(downloads.snapshot().items[0].group);
