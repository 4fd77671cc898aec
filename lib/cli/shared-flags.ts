import type { FlagTable } from './flag-table.js';
import { count, seconds, text } from './flag-values.js';
import type { Flags } from './flags.js';

/** The flags of every command: those that `readConnection` and `main` act on. */
// prettier-ignore
export const sharedFlags = {
  header:            { short: 'H', value: text('LINE'),          help: "Add 'Name: value'; 'Name:' removes; takes @FILE" },
  'user-agent':      { short: 'A', value: text('NAME'),          help: 'Send this User-Agent' },
  cookie:            { short: 'b', value: text('DATA|FILE'),     help: "Send 'name=value', or read a cookies.txt" },
  'cookie-jar':      { short: 'c', value: text('FILE'),          help: 'Save the cookies at the end' },
  'max-redirs':      {             value: count(-1),             help: 'Redirects to follow at most (50)' },

  user:              { short: 'u', value: text('USER:PASSWORD'), help: 'Log in; without a password, ask for it' },
  digest:            {                                           help: 'Log in with Digest, not Basic' },

  proxy:             { short: 'x', value: text('URL'),           help: "Use an http, https or socks5 proxy; '' for none" },
  insecure:          { short: 'k',                               help: 'Accept any certificate' },
  cacert:            {             value: text('FILE'),          help: 'Trust only the authorities in this PEM file' },
  'max-time':        { short: 'm', value: seconds,               help: 'Time limit for each attempt, or each file' },
  'connect-timeout': {             value: seconds,               help: 'Time limit for connecting (30)' },

  silent:            { short: 's',                               help: 'No progress and no error messages' },
  'show-error':      { short: 'S',                               help: 'With -s, still show errors' },
  verbose:           { short: 'v',                               help: 'Show the headers on stderr' },
  help:              { short: 'h',                               help: 'Show this help' },
  version:           { short: 'V',                               help: 'Show the version' },
} satisfies FlagTable;

export type SharedFlags = Flags<typeof sharedFlags>;
