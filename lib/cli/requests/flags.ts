import { isToken } from '../../message/fields.js';
import { type FlagTable, bytes, count, kind, path, seconds, text, under } from '../flags/flag-table.js';
import type { Flags } from '../flags/flags.js';
import { sharedFlags } from '../flags/shared-flags.js';
import { formField, formString } from './form-field.js';

const method = kind('METHOD', 'a method of one word, such as PUT', (given) => (isToken(given) ? given : undefined));

const offset = kind('OFFSET', 'a number of bytes, or -', (given) => (given === '-' ? given : count(0).read(given)));

const ranges = kind('RANGES', 'ranges of bytes, such as 0-499, 500- or -100', (given) => {
  if (/^\d+$/.test(given)) return `${given}-`;
  return given.split(',').every((range) => /^ ?(\d+-\d*|-\d+)$/.test(range)) ? given : undefined;
});

/** What `-J` cannot go with, since each needs the file before the server has named it. */
const naming = ['include', 'head', 'continue-at'];

// prettier-ignore
export const requestFlags = {
  ...under('Sending', {
    request:              { short: 'X', value: method,             help: 'Use this method' },
    data:                 { short: 'd', value: text('DATA'),       help: 'POST form data; @FILE reads a file, @- stdin' },
    'data-ascii':         {             value: text('DATA'),       help: 'The same as -d' },
    'data-binary':        {             value: text('DATA'),       help: "As -d, but keep a file's line breaks" },
    'data-raw':           {             value: text('DATA'),       help: 'As -d, but @ is an ordinary character' },
    'data-urlencode':     {             value: text('DATA'),       help: 'As -d, but encode NAME=VALUE or NAME@FILE' },
    json:                 {             value: text('DATA'),       help: 'POST JSON and ask for JSON; takes @FILE and @-' },
    get:                  { short: 'G',                            help: 'Put the data in the query, and send GET' },
    'url-query':          {             value: text('DATA'),       help: 'Add to the query, as --data-urlencode encodes' },
    form:                 { short: 'F', value: formField,          help: 'POST a multipart field; NAME=@FILE attaches one' },
    'form-string':        {             value: formString,         help: 'As -F, but the text is taken as it is' },
    'upload-file':        { short: 'T', value: path('FILE'),       help: 'PUT a file, or - for stdin; one for each URL' },
    head:                 { short: 'I',                            help: 'Send HEAD and print the response header' },
  }),
  ...under('Saving', {
    output:               { short: 'o', value: path('FILE'),       help: 'Write to a file; one for each URL' },
    'remote-name':        { short: 'O',                            help: 'As -o, with the name in the URL' },
    'remote-name-all':    {                                        help: '-O for every URL that has no -o' },
    'remote-header-name': { short: 'J', rivals: naming,            help: 'With -O, take the name that the server gives' },
    'output-dir':         {             value: text('DIR'),        help: 'The folder for -o and -O' },
    'create-dirs':        {                                        help: 'Make the folders that a file needs' },
    'remote-time':        { short: 'R',                            help: "Give the file the server's date" },
    'no-clobber':         {             rivals: ['continue-at'],   help: 'Replace no file: write NAME.1, NAME.2 and so on' },
    'remove-on-error':    {             rivals: ['continue-at'],   help: 'Remove the file if the request fails' },
  }),
  ...under('Fetching less', {
    'continue-at':        { short: 'C', value: offset,             help: "Go on from this byte; - for the file's end" },
    range:                { short: 'r', value: ranges,             help: 'Ask for these bytes only' },
    'time-cond':          { short: 'z', value: text('DATE|FILE'),  help: 'Fetch only if newer; -DATE for older' },
    'etag-save':          {             value: path('FILE'),       help: "Keep the body's ETag in this file" },
    'etag-compare':       {             value: path('FILE'),       help: 'Fetch only if the ETag is not the one in FILE' },
    cache:                {             value: path('DIR'), rivals: ['resolve', 'connect-to'], help: 'Keep answers here, and reuse them as HTTP allows' },
    compressed:           {                                        help: 'Ask for a compressed body and decode it' },
  }),
  ...under('Redirects', {
    location:             { short: 'L',                            help: 'Follow redirects' },
    post301:              {                                        help: 'Keep a POST a POST after a 301' },
    post302:              {                                        help: 'Keep a POST a POST after a 302' },
    post303:              {                                        help: 'Keep a POST a POST after a 303' },
  }),
  ...under('Failing and retrying', {
    fail:                 { short: 'f',                            help: 'Fail, with no body, on status 400 and up' },
    'fail-with-body':     {             rivals: ['fail'],          help: 'As -f, but write the body' },
    retry:                {             value: count(0),           help: 'Retries after a passing fault (0)' },
    'retry-delay':        {             value: seconds,            help: 'Wait this long before each retry' },
    'retry-max-time':     {             value: seconds,            help: 'Start no retry after this time' },
    'retry-connrefused':  {             isFinal: true,             help: 'Retry a refused connection (always on)' },
    'retry-all-errors':   {                                        help: 'Retry after any failure' },
  }),
  ...under('URLs', {
    next:                 { short: ':', isFinal: true,             help: 'What follows has its own URLs and flags' },
    'continue-on-error':  {             isGlobal: true,            help: 'Go on to the next URL after a failure' },
    'fail-early':         {             isGlobal: true, isFinal: true, help: 'Stop at the first failure (the default)' },
    parallel:             { short: 'Z', isGlobal: true,            help: 'Run GETs at once; the output stays in order' },
    'parallel-max':       {             isGlobal: true, value: count(0), help: 'With -Z, how many at once (50)' },
    'path-as-is':         {                                        help: 'Send /../ and /./ as they are typed' },
    globoff:              { short: 'g', isFinal: true,             help: 'Take [] and {} in a URL as they are (always on)' },
  }),
  ...under('Limits', {
    'max-filesize':       {             value: bytes('BYTES'),     help: 'Fail if the body is larger' },
    'limit-rate':         {             value: bytes('RATE'),      help: 'Bytes a second, such as 500K or 2M' },
  }),
  ...under('Reporting', {
    include:              { short: 'i',                            help: 'Print the response header before the body' },
    'dump-header':        { short: 'D', value: path('FILE'),       help: 'Write the response headers here; - is stdout' },
    'write-out':          { short: 'w', value: text('FORMAT'),     help: "Print this at the end, as in '%{http_code}'" },
    'no-buffer':          { short: 'N',                            help: 'Write each byte as it comes (always on)' },
    events:               {             isGlobal: true,            help: 'Print signals as JSON lines on stderr' },
  }),
  ...sharedFlags,
} satisfies FlagTable;

export type RequestFlags = Flags<typeof requestFlags>;
