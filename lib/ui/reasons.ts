import type { SnapshotError } from '../progress/snapshot.js';

/** Why an item failed, by status, by class of status and by error code. Each is short enough for a narrow row. */
export const ENGLISH_REASONS = Object.freeze({
  400: 'Request not accepted (400)',
  401: 'Login needed (401)',
  403: 'Access denied (403)',
  404: 'Not found (404)',
  407: 'Proxy login needed (407)',
  408: 'Server stopped waiting (408)',
  409: 'Conflict on the server (409)',
  410: 'No longer available (410)',
  413: 'Too large for the server (413)',
  415: 'File type not accepted (415)',
  429: 'Too many requests (429)',
  451: 'Blocked for legal reasons (451)',
  502: 'Server not reachable (502)',
  503: 'Server unavailable (503)',
  504: 'Server took too long (504)',
  507: 'Server is full (507)',
  '4xx': 'Refused by the server ({status})',
  '5xx': 'Server error ({status})',
  HttpStatus: 'Unexpected answer ({status})',
  UnknownError: 'Something went wrong',
  UnexpectedContent: 'Got a web page in its place',
  AddressNotAllowed: 'Address not allowed',
  HostNotFound: 'Server not found',
  ConnectionRefused: 'Could not connect',
  UnexpectedClose: 'Connection lost',
  InvalidResponseHeader: 'Unusable answer from the server',
  WrongContentLength: 'Incomplete or wrong size',
  Aborted: 'Stopped',
  AuthenticationRequiredError: 'Login needed',
  ProxyAuthenticationRequiredError: 'Proxy login needed',
  Timeout: 'Timed out',
  SslError: 'Secure connection failed',
  ProxyError: 'Problem with the proxy',
  DeviceError: 'Problem with the local file',
  TooManyRedirects: 'Too many redirects',
  DecodingError: 'Could not unpack the data',
  TooLarge: 'Too large',
  ChecksumMismatch: 'Not the expected content',
});

export const isReasonKey = (key: string): boolean => Object.hasOwn(ENGLISH_REASONS, key) || /^[1-5]\d\d$/.test(key);

/** The keys that may hold an error's reason, the most exact first. */
export function reasonKeys({ code, status }: SnapshotError): string[] {
  // With any other code the status is no cause: a checksum fails on a 200, and a proxy's 403 is not the server's.
  return code === 'HttpStatus' && status ? [String(status), `${Math.floor(status / 100)}xx`, code] : [code];
}
