import type { Writable } from 'node:stream';
import type { Call } from '../engine/call.js';
import type { Device } from '../engine/device.js';
import type { Observer } from '../engine/observer.js';
import type { LoginQuestion } from '../message/authenticator.js';
import type { Credentials } from '../message/origin.js';
import type { QHttpError } from '../message/errors.js';
import { isAtLeast } from '../message/fault.js';
import type { QHttpResponseHeader } from '../message/response-header.js';
import type { BodyKeeper, BodyBuffer } from '../message/body-buffer.js';
import { soon } from '../utils/defer.js';
import type { CertificateJudge, ConnectionState, Response, Step } from '../transport/seam.js';
import type { Presenter } from './presenter.js';
import { NotYet } from './sockets.js';
import type { Status } from './status.js';

/** What a call takes in memory beside its bytes. */
const BYTES_A_CALL = 2560;

/**
 * If a server hangs up on an answer that we hold back, we learn of it only after reading what both kernels had buffered.
 * That is a few MiB, and comes within a few round trips.
 */
const CATCH_UP_BYTES = 16 * 1024 * 1024;
const CATCH_UP_MS = 1000;

/** The lead, as one of its calls needs it. */
export interface Allowance {
  readonly status: Status;
  /** Counts memory. Gives whether there is room for more. */
  charge(bytes: number): boolean;
  onHeldBack(call: EarlyCall): void;
  /** It has left the network, and another may take its place. */
  onSettled(): void;
}

/**
 * `heldBack` is under back-pressure, `settled` has its whole answer or its error, `dropped` is to start afresh at its
 * turn, and `claimed` has the turn and still runs. Until the turn, all but `settled` take up a place.
 */
type State = 'running' | 'heldBack' | 'settled' | 'dropped' | 'claimed';

/** A command that runs before its turn. It keeps what happens, and at the turn plays that to the presenter. */
export class EarlyCall implements Observer, BodyKeeper {
  call!: Call;
  state: State = 'running';
  /** What it has been charged for. */
  bytes = 0;
  /** The one that its request is on. Between two requests it has none. */
  connection: ConnectionState | null = null;
  readonly #allowance: Allowance;
  /** Nothing may be written to it, and its troubles are not this call's, before the turn. */
  readonly #to: Device<Writable> | null;
  readonly #events: (Step | ((presenter: Presenter) => void))[] = [];
  #body: BodyBuffer | null = null;
  #error: QHttpError | null = null;
  #isStarved = false;
  #wasHeldBack = false;
  #isCut = false;
  #onTurn: (() => void) | null = null;
  #catchUp: { bytesLeft: number; end(): void } | null = null;

  constructor(allowance: Allowance, to: Device<Writable> | null) {
    this.#to = to;
    this.#allowance = allowance;
  }

  /** Whether it is at work before its turn. */
  get isUnderWay(): boolean {
    return this.state === 'running' || this.state === 'heldBack';
  }

  /** It is no longer the lead's, and takes up neither a place nor memory there. */
  onClaimed(): void {
    if (this.isUnderWay) this.state = 'claimed';
  }

  /** Its turn has come. Calls `restart` if the command must be run afresh, having shown nothing. */
  present(presenter: Presenter, restart: () => void): void {
    presenter.call = this.call;
    if (this.state === 'dropped' || this.#isCut) return this.#giveWay(restart);
    if (this.#wasHeldBack && this.state !== 'settled') return this.#startCatchUp(presenter, restart);
    for (const event of this.#events) {
      if (presenter.isDismissed) return;
      if (typeof event === 'string') presenter.stepStarted(event);
      else event(presenter);
    }
    if (this.#error) return presenter.failed(this.#error);
    const { call } = this;
    call.observer = presenter;
    if (!call.error) {
      call.deadline?.start();
      if (this.#to) call.writeTo(this.#to);
    }
    // Deferred, so that a run of held answers is a loop and no recursion.
    if (this.#body) call.inContext(() => soon(() => call.receive()));
    if (this.#isStarved) presenter.stepStarted('starved');
    this.#onTurn?.();
  }

  /** Stops it, to start afresh at its turn. */
  drop(): void {
    this.state = 'dropped';
    this.call.failWith('Aborted', 'its place was needed');
  }

  /** There is room again. */
  resume(): void {
    if (this.state === 'heldBack') this.state = 'running';
    this.call.deadline?.start();
    this.#body?.refill();
  }

  // ---- The observer

  stepStarted(step: Step): void {
    this.#isStarved = step === 'starved';
    if (step === 'waiting' || step === 'backoff') this.connection = null;
    if (!this.#isStarved) this.#events.push(step);
  }

  leased(connection: ConnectionState): void {
    this.connection = connection;
    this.#events.push((presenter) => presenter.leased(connection));
  }

  sent(done: number, total: number): void {
    this.#events.push((presenter) => presenter.sent(done, total));
  }

  redirected(url: string, header: QHttpResponseHeader): void | Promise<void> {
    // A listener may cancel the command, and then the redirect must not have been followed.
    if (this.#allowance.status.signals.listenerCount('redirected') > 0) {
      return this.#untilTurn().then(() => this.call.redirected(url, header));
    }
    this.#charge(header.weight());
    this.#events.push((presenter) => presenter.redirected(url, header));
  }

  retrying(attempt: number, delayMs: number, error: QHttpError): void {
    this.#charge(weightOf(error));
    this.#events.push((presenter) => presenter.retrying(attempt, delayMs, error));
  }

  async askLogin(question: LoginQuestion): Promise<Credentials | null> {
    await this.#untilTurn();
    return this.call.askLogin(question);
  }

  get certificateJudge(): CertificateJudge | null {
    return this.#allowance.status.certificateJudge && (() => Promise.reject(new NotYet(() => this.#untilTurn())));
  }

  failed(error: QHttpError): void {
    this.#error = error;
    this.#charge(weightOf(error));
    this.#settle();
    this.#onTurn?.();
  }

  hold({ header, body }: Response): void {
    this.#body = body;
    this.#charge(BYTES_A_CALL + header.weight());
    body.keep(this);
  }

  // ---- The keeper of its body

  onHeld(bytes: number): boolean {
    if (this.#catchUp) {
      if ((this.#catchUp.bytesLeft -= bytes) <= 0) this.#catchUp.end();
      return true;
    }
    if (this.#charge(bytes)) return true;
    if (this.state === 'running') {
      this.state = 'heldBack';
      this.#wasHeldBack = true;
      this.call.deadline?.stop();
      this.#allowance.onHeldBack(this);
    }
    return false;
  }

  onSettled(error: QHttpError | null): void {
    // A server may well give up on a reader that stands still, and that was our doing.
    this.#isCut = this.#wasHeldBack && error !== null && isAtLeast(error.fault, 'doubtful');
    if (this.state !== 'claimed') this.call.deadline?.stop();
    this.call.stopwatch.stop();
    this.#settle();
  }

  /** Resolves at the turn, from when on the call's observer is the presenter, or when the call fails. */
  async #untilTurn(): Promise<void> {
    const { call } = this;
    if (call.error || call.observer !== this) return;
    this.connection = null;
    call.deadline?.stop();
    await new Promise<void>((resolve) => (this.#onTurn = resolve));
  }

  #settle(): void {
    if (!this.isUnderWay) return this.#catchUp?.end();
    this.state = 'settled';
    this.#allowance.onSettled();
  }

  #charge(bytes: number): boolean {
    if (!this.isUnderWay) return true;
    this.bytes += bytes;
    return this.#allowance.charge(bytes);
  }

  #giveWay(restart: () => void): void {
    this.drop();
    restart();
  }

  /** Reads on before showing anything, to learn whether the server hung up while we held its answer back. */
  #startCatchUp(presenter: Presenter, restart: () => void): void {
    const timer = setTimeout(() => end(), CATCH_UP_MS);
    const end = (): void => {
      clearTimeout(timer);
      if (this.#catchUp?.end !== end) return;
      this.#catchUp = { bytesLeft: Infinity, end() {} };
      // Deferred, since this may be inside the parser.
      this.call.inContext(() =>
        soon(() => {
          this.#wasHeldBack = false;
          if (!presenter.isDismissed) this.present(presenter, restart);
        }),
      );
    };
    this.#catchUp = { bytesLeft: CATCH_UP_BYTES, end };
    this.resume();
  }
}

const weightOf = ({ response }: QHttpError): number =>
  BYTES_A_CALL + (response ? response.header.weight() + response.body.length : 0);
