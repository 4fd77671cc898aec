import type { Command } from './command.js';
import type { FlagTable } from './flag-table.js';
import { count, path, text } from './flag-values.js';
import type { Flags } from './flags.js';
import { sharedFlags } from './shared-flags.js';

// prettier-ignore
const flags = {
  request:             { short: 'X', value: text('METHOD'),     help: 'Use this method' },
  data:                { short: 'd', value: text('DATA'),       help: 'POST form data; @FILE reads a file, @- stdin' },
  'data-binary':       {             value: text('DATA'),       help: "As -d, but keep a file's line breaks" },
  'data-raw':          {             value: text('DATA'),       help: 'As -d, but @ is an ordinary character' },
  json:                {             value: text('DATA'),       help: 'POST JSON and ask for JSON; takes @FILE and @-' },
  form:                { short: 'F', value: text('NAME=VALUE'), help: 'POST a multipart field; NAME=@FILE attaches one' },
  'upload-file':       { short: 'T', value: path('FILE'),       help: 'PUT a file, or - for stdin; one for each URL' },
  head:                { short: 'I',                            help: 'Send HEAD and print the response header' },
  include:             { short: 'i',                            help: 'Print the response header before the body' },
  output:              { short: 'o', value: path('FILE'),       help: 'Write to a file; one for each URL' },
  fail:                { short: 'f',                            help: 'Fail, with no body, on status 400 and up' },
  location:            { short: 'L',                            help: 'Follow redirects' },
  compressed:          {                                        help: 'Ask for a compressed body and decode it' },
  'continue-on-error': {                                        help: 'Go on to the next URL after a failure' },
  retry:               {             value: count(0),           help: 'Retries after a passing fault (0)' },
  events:              {                                        help: 'Print signals as JSON lines on stderr' },
  ...sharedFlags,
} satisfies FlagTable;

export type RequestFlags = Flags<typeof flags>;

export const requestCommand: Command<typeof flags> = {
  name: '',
  usage: ['[FLAGS] URL...'],
  summary: 'Runs the requests in order and writes their bodies to stdout.',
  flags,
  load: () => import('./requests.js'),
};
