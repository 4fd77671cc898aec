import { Emitter } from '../utils/emitter.js';
import type { OwnSignals } from '../utils/own-signals.js';
import { ErrorNumbers } from '../message/errors.js';
import { type QHttpSignals, States } from './signals.js';

const ConnectionModes = Object.freeze({
  Http: 'http',
  Https: 'https',
  ConnectionModeHttp: 'http',
  ConnectionModeHttps: 'https',
} as const);

const { ConnectionModeHttp, ConnectionModeHttps } = ConnectionModes;

const constants = {
  State: States,
  Error: ErrorNumbers,
  ConnectionMode: ConnectionModes,
  ...States,
  ...ErrorNumbers,
  ConnectionModeHttp,
  ConnectionModeHttps,
} as const;

/** The base of `QHttp`. It carries Qt's enums, in both spellings: `QHttp.State.Connecting` and `QHttp.Connecting`. */
export const QHttpBase = Object.assign(class extends Emitter<QHttpSignals> {}, constants) as unknown as (new <
  Own,
>() => Emitter<QHttpSignals> & OwnSignals<Own>) &
  typeof constants;
