import { checkBoolean, checkString } from '../../utils/check.js';
import { checkTimeLimit, checkWhole, type Given, misuse, withDefaults } from '../check.js';

/** How a store keeps its sessions and sets its cookie. Times are in milliseconds. */
export interface SessionSettings {
  /** The cookie's name, which must differ from that of any other store. Default `SID`. */
  name: string;
  /** How long a session lasts after its last use. Default 15 minutes. */
  timeout: number;
  /** The cookie's Path. Default `/`. */
  path: string;
  /** The cookie's Domain. By default there is none, so it goes to this host alone. */
  domain?: string | undefined;
  /** Hides the cookie from scripts. Default `true`. */
  httpOnly: boolean;
  /** Keeps the cookie to HTTPS. Default `false`. */
  secure: boolean;
  /** The cookie's SameSite; `none` needs `secure`. Default `lax`. */
  sameSite: 'strict' | 'lax' | 'none';
  /** How many sessions the memory backend holds before the least recently used goes. Default 10,000. */
  maxSessions: number;
  /** The most bytes that a session's properties may take as JSON. Default 16 KiB. */
  maxSize: number;
  /** How long one call to the backend may take; 0 for no limit. Default 2 s. */
  backendTimeout: number;
}

export function defaultSessionSettings(): SessionSettings {
  return {
    name: 'SID',
    timeout: 900_000,
    path: '/',
    httpOnly: true,
    secure: false,
    sameSite: 'lax',
    maxSessions: 10_000,
    maxSize: 16 * 1024,
    backendTimeout: 2000,
  };
}

export function resolveSessionSettings(given: Given<SessionSettings>): SessionSettings {
  const settings = withDefaults('settings', given, { ...defaultSessionSettings(), domain: undefined });
  checkString('name', settings.name);
  checkString('path', settings.path);
  checkWhole('timeout', settings.timeout, 1, Number.MAX_SAFE_INTEGER);
  checkWhole('maxSessions', settings.maxSessions, 1);
  checkWhole('maxSize', settings.maxSize, 1);
  checkBoolean('httpOnly', settings.httpOnly);
  checkBoolean('secure', settings.secure);
  if (!['strict', 'lax', 'none'].includes(settings.sameSite)) {
    misuse('sameSite', "'strict', 'lax' or 'none'", settings.sameSite);
  }
  if (!settings.secure && (settings.sameSite === 'none' || /^__(host|secure)-/i.test(settings.name))) {
    throw new TypeError(
      "Browsers drop a cookie with sameSite 'none', or named __Host- or __Secure-, unless secure is on",
    );
  }
  return { ...settings, backendTimeout: checkTimeLimit('backendTimeout', settings.backendTimeout) };
}
