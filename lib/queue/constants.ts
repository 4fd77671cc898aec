import { Emitter } from '../signals/emitter.js';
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
export const QHttpBase: (new () => Emitter<QHttpSignals>) & typeof constants = Object.assign(
  class extends Emitter<QHttpSignals> {},
  constants,
);
