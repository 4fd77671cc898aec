import path from 'node:path';
import { QHttpError } from '../message/errors.js';
import { formatChecksum } from './checksum.js';
import type { Context } from './context.js';
import { type Destination, type SavedFile, likelyFile, ownSources } from './destination.js';
import { lookAt } from './disk/final-file.js';
import type { PartFile } from './disk/part-file.js';
import { type Provenance, finalHash, readSidecar, sourceHash } from './disk/sidecar.js';
import { Mismatch, fault, isRemote, wrongFile } from './faults.js';
import { chooseFileName } from './file-name.js';
import { Filler } from './filler.js';
import type { Link } from './link.js';
import type { Mirror } from './mirrors.js';
import type { Reply } from './reply.js';

/** One try at one URL: finds the name, then goes on from the partial file or starts from nothing. */
export class Attempt {
  /** Where the first answer came from. */
  finalUrl: URL;
  readonly #context: Context;
  readonly #destination: Destination;
  readonly #link: Link;
  readonly #mirror: Mirror;
  readonly #checksum: string | null;
  #mayResume = true;
  #isResuming = false;

  constructor(context: Context, destination: Destination, link: Link, mirror: Mirror) {
    this.#context = context;
    this.#destination = destination;
    this.#link = link;
    this.#mirror = mirror;
    this.finalUrl = link.url;
    const { checksum } = context.item.order;
    this.#checksum = checksum && formatChecksum(checksum);
  }

  get #segments(): number {
    return this.#mirror.maySplit ? this.#context.settings.segments : 1;
  }

  /** Completes the destination's partial file and gives `null`, or gives a file that makes that needless. */
  async run(): Promise<SavedFile | null> {
    const existing = this.#destination.claimed ? null : await this.#claimLikelyName();
    if (existing) return existing;
    for (;;) {
      try {
        return await this.#fetch();
      } catch (error) {
        if (!(error instanceof Mismatch)) throw error;
        await this.#destination.discard();
        // A resume may fail because the file changed; ranges that disagree within one attempt are the server's fault.
        if (this.#isResuming) continue;
        if (this.#segments === 1) throw fault('InvalidResponseHeader', this.#link.url, error.message);
        this.#mirror.maySplit = false;
      }
    }
  }

  /** Most files are named after their URL, and then what is on disk can spare a request for the whole file. */
  async #claimLikelyName(): Promise<SavedFile | null> {
    const { item, settings } = this.#context;
    const likely = likelyFile(item, this.#link.url, settings.directory);
    const [stats, sidecar] = await Promise.all([lookAt(likely), readSidecar(item.file ?? likely)]);
    if (stats && (await this.#destination.isRight(likely, stats))) return { file: likely, size: stats.size };
    const isOwn = sidecar !== null && this.#isOwn(sidecar);
    if (!isOwn && !(stats && item.order.ifExists === 'skip' && (await this.#isNamed(likely)))) return null;
    return this.#destination.claim(likely, (found) => this.#isOwn(found));
  }

  /** Asks with HEAD whether the server's name for the file is `file`. */
  async #isNamed(file: string): Promise<boolean> {
    try {
      const reply = await this.#link.ask({ method: 'head' });
      // Waiting for the end gives the client back in time for the next request.
      for await (const chunks of reply.body) void chunks;
      return this.#fileFor(reply) === file;
    } catch (error) {
      // Signed URLs often allow only GET.
      if (isRemote(error)) return false;
      throw error;
    }
  }

  async #fetch(): Promise<SavedFile | null> {
    const part = await this.#resumablePart();
    const { item, board } = this.#context;
    this.#isResuming = part !== null;
    board.setProgress(item, part?.done ?? 0, part?.provenance.size ?? item.order.size);
    if (!part) return this.#start(await this.#askFromStart());

    this.#mayResume = false;
    part.provenance = { ...part.provenance, checksum: this.#checksum };
    const filler = new Filler(this.#context, this.#link, part, this.#segments);
    const reply = await filler.askFirst();
    this.finalUrl = reply.url;
    // Some servers send just the range under a 200, so only the length that we know proves that this is all of it.
    if (reply.status !== 206 && reply.span?.size && reply.span.size === part.provenance.size) return this.#start(reply);
    try {
      await filler.resume(reply);
      return null;
    } finally {
      reply.drop();
    }
  }

  async #resumablePart(): Promise<PartFile | null> {
    const destination = this.#destination;
    if (!this.#canResume(destination.part)) return null;
    if (destination.part.done === (destination.part.provenance.size ?? this.#context.item.order.size)) {
      await destination.reopen();
      destination.part?.forgetLastByte();
    }
    return destination.part?.done ? destination.part : null;
  }

  #canResume(part: PartFile | null): part is PartFile {
    if (!this.#mayResume || !part || part.done === 0) return false;
    const { source, checksum, validator, size } = part.provenance;
    const expectedSize = this.#context.item.order.size;
    if (validator === null) return false;
    if (expectedSize !== null && (size === null ? part.done > expectedSize : size !== expectedSize)) return false;
    // Bytes that were joined under a checksum are good only under that checksum.
    return checksum === null ? source === sourceHash(this.#link.url) : checksum === this.#checksum;
  }

  async #askFromStart(): Promise<Reply> {
    if (this.#segments === 1) return this.#link.ask();
    return this.#link.ask({ range: { start: 0, end: Infinity } }).catch((error: unknown) => {
      // An empty file has no byte 0.
      if (error instanceof QHttpError && error.status === 416) return this.#link.ask();
      throw error;
    });
  }

  /** Saves `reply` as the start of a new partial file. */
  async #start(reply: Reply): Promise<SavedFile | null> {
    const { item, board } = this.#context;
    const destination = this.#destination;
    this.#isResuming = false;
    this.finalUrl = reply.url;
    try {
      const provenance = this.#provenanceOf(reply);
      const wanted = item.order.to ?? this.#fileFor(reply);
      if (wanted !== destination.claimed) {
        // Under a new signature the source is another, but the same path with the same validator is the same download.
        const isResigned = ({ final, validator }: Provenance): boolean =>
          final === provenance.final && validator === provenance.validator;
        const existing = await destination.claim(wanted, (found) => this.#isOwn(found) || isResigned(found));
        if (existing) return existing;
        if (this.#canResume(destination.part)) {
          reply.drop();
          return await this.#fetch();
        }
      }
      this.#mayResume = false;
      const part = await destination.restart(provenance);
      board.setProgress(item, 0, provenance.size ?? item.order.size);
      await new Filler(this.#context, this.#link, part, this.#segments).fill(reply);
      return null;
    } finally {
      reply.drop();
    }
  }

  #provenanceOf({ span, url, validator }: Reply): Provenance {
    if (span?.start !== 0) throw new Mismatch('the server sent a part of the file in place of the whole');
    const { size } = span;
    const expected = this.#context.item.order.size;
    if (size !== null && expected !== null && size !== expected) {
      throw wrongFile('WrongContentLength', url, `expected ${expected} bytes, but the server has ${size}`);
    }
    return { source: sourceHash(this.#link.url), final: finalHash(url), checksum: this.#checksum, validator, size };
  }

  #fileFor({ url, header }: Reply): string {
    return path.join(this.#context.settings.directory, chooseFileName(url.href, header.value('content-disposition')));
  }

  #isOwn({ source, checksum }: Provenance): boolean {
    return ownSources(this.#context.item).includes(source) || (checksum !== null && checksum === this.#checksum);
  }
}
