import type { Fields } from '../message/fields.js';
import { IDEMPOTENT_METHODS } from '../message/request.js';
import { VERSION } from '../version.js';
import type { CallSettings, Policies } from './call-settings.js';
import { RETRY_STATUSES } from './judge.js';
import type { Layer } from './layers/layer.js';

/** How a front behaves where its user says nothing. */
export class Profile {
  constructor(
    readonly call: CallSettings,
    readonly fields: Fields,
    readonly decompress: boolean,
    readonly proxy: 'env' | null,
    /** Sees every request, to any origin, as it goes to the transport. */
    readonly wireLayer: Layer | null = null,
  ) {}

  /** The same under other policies, each of which is laid over its present one. */
  with({ redirects, logins, statuses, caching, ...others }: Partial<Policies>, wireLayer = this.wireLayer): Profile {
    const { call } = this;
    const policies = {
      ...others,
      redirects: { ...call.redirects, ...redirects },
      logins: { ...call.logins, ...logins },
      statuses: { ...call.statuses, ...statuses },
      caching: { ...call.caching, ...caching },
    };
    return new Profile({ ...call, ...policies }, this.fields, this.decompress, this.proxy, wireLayer);
  }
}

export const DEFAULT_HOPS = 20;

export const QT = new Profile(
  {
    timeoutMs: 0,
    idleTimeoutMs: 60_000,
    failOnStatus: false,
    maxRedirects: 0,
    retry: { limit: 0, methods: IDEMPOTENT_METHODS, statusCodes: RETRY_STATUSES, maxDelayMs: 60_000 },
    expectContinue: false,
    maxBufferSize: 2 ** 29,
    redirects: {},
    logins: {},
    statuses: { failsOnChallenge: true },
  },
  ['User-Agent', `qhttp-ts/${VERSION}`],
  false,
  null,
);

/** What people expect of a client that is not a port. */
export const EVERYDAY = new Profile(
  {
    ...QT.call,
    failOnStatus: true,
    maxRedirects: DEFAULT_HOPS,
    retry: { ...QT.call.retry, limit: 2 },
    logins: { guessesBasic: true },
    statuses: {},
  },
  [...QT.fields, 'Accept', '*/*'],
  true,
  'env',
);
