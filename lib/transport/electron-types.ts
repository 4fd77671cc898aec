/** What is used of Electron's `net`. Typed by shape, so that nothing is imported from Electron. */
export interface ElectronNet<Session> {
  request(options: {
    method?: string;
    url?: string;
    headers?: Record<string, string | string[]>;
    session?: Session;
    redirect?: 'manual';
    cache?: 'no-store';
    referrerPolicy?: 'unsafe-url';
  }): ElectronRequest;
}

export interface ElectronTransportOptions<Session> {
  /** Whose proxy settings, logins and certificate checks apply. Default: Electron's default session. */
  session?: Session | undefined;
  /** Gives Chromium the login that a proxy or a server wants. With none, the 407 or 401 is the answer. */
  onLogin?: ((challenge: ElectronChallenge) => ElectronLogin | PromiseLike<ElectronLogin>) | undefined;
}

export type ElectronLogin = { user: string; password: string } | null | undefined;

/** Electron's `AuthInfo`. */
export interface ElectronChallenge {
  isProxy: boolean;
  scheme: string;
  host: string;
  port: number;
  realm: string;
}

/** Electron's `ClientRequest`. */
export interface ElectronRequest {
  chunkedEncoding: boolean;
  on(event: 'error', listener: (error: Error) => void): unknown;
  on(event: 'response', listener: (response: ElectronResponse) => void): unknown;
  on(
    event: 'redirect',
    listener: (status: number, method: string, url: string, headers: Record<string, string[]>) => void,
  ): unknown;
  on(
    event: 'login',
    listener: (challenge: ElectronChallenge, answer: (user?: string, password?: string) => void) => void,
  ): unknown;
  prependListener(event: 'response', listener: (response: ElectronResponse) => void): unknown;
  write(chunk: Buffer, encoding?: string, callback?: () => void): void;
  end(chunk?: Buffer): unknown;
  abort(): void;
  getUploadProgress(): { current: number };
}

/** Electron's `IncomingMessage`. */
export interface ElectronResponse {
  statusCode: number;
  statusMessage: string;
  httpVersionMajor: number;
  httpVersionMinor: number;
  headers: Record<string, string | string[]>;
  rawHeaders: string[];
}
