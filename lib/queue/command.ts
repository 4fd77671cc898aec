import type { AsyncResource } from 'node:async_hooks';
import type { CallSpec } from '../engine/call-options.js';
import type { Address } from '../message/target.js';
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

export interface RequestCommand extends CallSpec {
  readonly id: number;
  readonly name: RequestName;
  /** Of the code that scheduled it. */
  readonly context: AsyncResource;
  waiters: Waiters | null;
}

export interface SettingCommand {
  readonly id: number;
  readonly name: SettingName;
  readonly context: AsyncResource;
  readonly apply: () => void;
  /** For `setHost`. */
  readonly host?: Address | null;
  readonly extras?: undefined;
  waiters: Waiters | null;
}

export type Command = RequestCommand | SettingCommand;

export const isRequest = (command: Command): command is RequestCommand => 'target' in command;
