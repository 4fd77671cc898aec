/** How a failure is classified. That is done once, where it is made; nothing reads a message's words. */
export interface Fault {
  /** How far the call had come. `setup` is before any connection, and `request` before any byte of an answer. */
  readonly phase: 'setup' | 'lookup' | 'connect' | 'tunnel' | 'tls' | 'request' | 'header' | 'body';
  /** `machine` is this computer: its disk, its streams, its descriptors. The way to a peer counts as that peer. */
  readonly side: 'caller' | 'machine' | 'proxy' | 'server';
  readonly outlook: Outlook;
  /** Tells apart causes that share an error code: a redirect's `scheme` or its `location` as a whole; a `socks` proxy; a `middleware`. */
  readonly detail?: 'scheme' | 'location' | 'socks' | 'middleware';
  /** The message less its remedy, where that names an option or a method. The command adds one that names a flag. */
  readonly problem?: string | undefined;
}

/** What a `TypeError` of ours tells a front whose users know its subject by another name, as the command's do. */
export interface Misuse {
  /** The message in words that name no option or method. */
  readonly problem: string;
  /** For a file's name: it leads out of the folder. */
  readonly isOutside?: boolean;
}

/** A plain `TypeError`, with a `fault` that is not printed. */
export const misuse = (message: string, fault: Misuse): TypeError =>
  Object.defineProperty(new TypeError(message), 'fault', { value: fault });

/** Whether trying again can help, from the worst prospect to the best. */
const OUTLOOKS = [
  // It would fail the same way.
  'hopeless',
  // Something spoke, and made no sense. A download tries again; a request does not.
  'doubtful',
  // The network or the peer may be well again soon.
  'passing',
  // The connection closed before any answer, as a kept one may at any moment. The server may have acted.
  'unanswered',
  // The server is known not to have acted, so that even a POST may go again.
  'unprocessed',
  // The same, because it retired the connection after taking other requests. Each round serves some, so rounds end.
  'displaced',
] as const;

export type Outlook = (typeof OUTLOOKS)[number];

/** Whether `fault`'s outlook is `least` or better. */
export const isAtLeast = (fault: Fault, least: Outlook): boolean =>
  OUTLOOKS.indexOf(fault.outlook) >= OUTLOOKS.indexOf(least);

/** By error code. Whoever knows better says so in the error's details. A status is judged by the retry policy. */
export const USUAL_FAULTS = {
  UnknownError: { phase: 'setup', side: 'caller', outlook: 'doubtful' },
  HostNotFound: { phase: 'lookup', side: 'server', outlook: 'passing' },
  ConnectionRefused: { phase: 'connect', side: 'server', outlook: 'passing' },
  UnexpectedClose: { phase: 'body', side: 'server', outlook: 'passing' },
  InvalidResponseHeader: { phase: 'header', side: 'server', outlook: 'doubtful' },
  WrongContentLength: { phase: 'body', side: 'server', outlook: 'passing' },
  Aborted: { phase: 'setup', side: 'caller', outlook: 'hopeless' },
  AuthenticationRequiredError: { phase: 'header', side: 'server', outlook: 'hopeless' },
  ProxyAuthenticationRequiredError: { phase: 'header', side: 'proxy', outlook: 'hopeless' },
  Timeout: { phase: 'request', side: 'server', outlook: 'passing' },
  SslError: { phase: 'tls', side: 'server', outlook: 'hopeless' },
  ProxyError: { phase: 'tunnel', side: 'proxy', outlook: 'doubtful' },
  DeviceError: { phase: 'body', side: 'machine', outlook: 'hopeless' },
  TooManyRedirects: { phase: 'header', side: 'server', outlook: 'hopeless' },
  HttpStatus: { phase: 'header', side: 'server', outlook: 'hopeless' },
  DecodingError: { phase: 'body', side: 'server', outlook: 'hopeless' },
  TooLarge: { phase: 'body', side: 'server', outlook: 'hopeless' },
  ChecksumMismatch: { phase: 'body', side: 'server', outlook: 'hopeless' },
  UnexpectedContent: { phase: 'body', side: 'server', outlook: 'hopeless' },
  AddressNotAllowed: { phase: 'lookup', side: 'caller', outlook: 'hopeless' },
} as const satisfies Record<string, Fault>;
