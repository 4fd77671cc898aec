import { AsyncResource } from 'node:async_hooks';
import type { CallSpec, Extras } from '../engine/call-options.js';
import type { Address, Target } from '../message/target.js';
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

/** A command is itself the async context that it was scheduled in. With a second object for that, a long queue takes half as much memory again. */
abstract class Scheduled extends AsyncResource {
  waiters: Waiters | null = null;

  constructor(readonly id: number) {
    super('QHTTP');
  }

  get context(): AsyncResource {
    return this;
  }
}

export class RequestCommand extends Scheduled implements CallSpec {
  constructor(
    id: number,
    readonly method: string,
    readonly target: Target,
    readonly extras: Extras | null,
  ) {
    super(id);
  }

  get name(): RequestName {
    return this.extras?.header ? 'request' : (this.method.toLowerCase() as RequestName);
  }
}

export class SettingCommand extends Scheduled {
  declare readonly extras?: undefined;

  /** `host` is for `setHost`. */
  constructor(
    id: number,
    readonly name: SettingName,
    readonly apply: () => void,
    readonly host?: Address | null,
  ) {
    super(id);
  }
}

export type Command = RequestCommand | SettingCommand;

export const isRequest = (command: Command): command is RequestCommand => command instanceof RequestCommand;
