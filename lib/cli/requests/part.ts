import { QT } from '../../engine/profile.js';
import { type Connection, readConnection } from '../connection/connection.js';
import { RequestAttempt, type Shared } from './attempt.js';
import { RequestClient } from './client.js';
import { openEtagFile } from './etag.js';
import type { RequestFlags } from './flags.js';
import { Output } from './output.js';
import { type PlannedRequest, planRequests } from './plan.js';
import { readWriteOut, type Report } from './write-out.js';

/** The requests between two `--next`. Their logins, cookies and connections are their own, so no other part gets any. */
export class Part {
  #client: RequestClient | undefined;
  #spare: RequestClient | undefined;
  #isClosed = false;

  private constructor(
    readonly requests: PlannedRequest[],
    readonly saveEtag: (report: Report) => Promise<void>,
    readonly writeOut: (report: Report) => Promise<void>,
    private readonly shared: Shared,
    private readonly connection: Connection,
    private readonly concurrency: number,
  ) {}

  /** Reads the files that its flags name. `firstId` is that of its first request. */
  static async open(given: Omit<Shared, 'dump'>, firstId: number, concurrency: number): Promise<Part> {
    const { flags, io, messages } = given;
    const connection = await readConnection(given, QT);
    const requests = await planRequests(given, connection, firstId);
    const writeOut = await readWriteOut(given);
    if (flags.get('time-cond') && !requests[0].condition && !flags.has('events')) {
      messages.warn('qhttp: -z is neither a date nor a file that is there, so it sets no condition');
    }
    const saveEtag = await openEtagFile(given);
    const dumpPath = flags.get('dump-header');
    // Under -Z several parts may have this file open. Each appends, so that none writes over another's headers.
    const dump = dumpPath ? new Output(dumpPath, io, { mode: 'a', makesFolders: flags.has('create-dirs') }) : undefined;
    await dump?.flush();
    await dump?.cutBack(0);
    const report = async (outcome: Report): Promise<void> => {
      await dump?.flush();
      await writeOut(outcome);
    };
    return new Part(requests, saveEtag, report, { ...given, dump }, connection, concurrency);
  }

  get flags(): RequestFlags {
    return this.shared.flags;
  }

  /** Queues a request. The function writes its answer, and makes any retries. */
  start(request: PlannedRequest): () => Promise<Report> {
    const { shared, connection, concurrency } = this;
    const client = (this.#client ??= new RequestClient(shared, connection, concurrency));
    const attempt = new RequestAttempt(shared, request, client);
    // With -Z a retry would wait behind the later URLs, which are queued already, so it gets a client of its own.
    const retrier = (): RequestClient =>
      concurrency === 1 ? client : (this.#spare ??= new RequestClient(shared, connection, 1));
    return () => attempt.finish(retrier);
  }

  /** Cancels what still runs, and saves the cookies if it has sent anything. */
  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#client?.destroy();
    this.#spare?.destroy();
    this.shared.dump?.destroy();
    if (this.#client) await this.connection.saveCookies();
  }
}
