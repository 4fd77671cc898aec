import type { Writable } from 'node:stream';
import type { Body } from '../message/body.js';
import type { FieldEdits } from '../message/fields.js';
import type { QHttpRequestHeader } from '../message/request-header.js';
import type { Address, Target } from '../message/target.js';
import type { CallSettings } from '../transport/seam.js';
import type { Device } from '../streams/device.js';
import type { Waiters } from './waiters.js';

export type RequestName = 'get' | 'head' | 'delete' | 'post' | 'put' | 'patch' | 'request';
export type SettingName = 'setHost' | 'setUser' | 'setProxy' | 'setSocket' | 'close';

/** A command that waits, as `pendingRequests()` lists it. */
export interface QHttpPendingRequest {
  id: number;
  /** The method that scheduled it. */
  command: RequestName | SettingName;
  /** Without its login; `null` for a command that sends nothing. */
  url: string | null;
}

/** What a request has beyond a method and a target. Most have none of it, and so take little room in the queue. */
export interface Extras {
  readonly body: Body | null;
  readonly source: Device<object> | null;
  readonly to: Device<Writable> | null;
  readonly edits: FieldEdits | null;
  readonly settings: CallSettings;
  readonly signal: AbortSignal | null;
  /** As given to `request()`. */
  readonly header: QHttpRequestHeader | null;
}

export interface RequestCommand {
  readonly id: number;
  readonly name: RequestName;
  readonly method: string;
  readonly target: Target;
  readonly extras: Extras | null;
  waiters: Waiters | null;
}

export interface SettingCommand {
  readonly id: number;
  readonly name: SettingName;
  readonly apply: () => void;
  /** For `setHost`. */
  readonly host?: Address | null;
  readonly extras?: undefined;
  waiters: Waiters | null;
}

export type Command = RequestCommand | SettingCommand;

export const isRequest = (command: Command): command is RequestCommand => 'target' in command;
