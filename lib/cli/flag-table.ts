export type Mode = 'request' | 'download';

export interface FlagSpec {
  short?: string;
  /** What the help calls the flag's value. A flag without one is a switch. */
  value?: string;
  /** What it does, in each mode that takes it. */
  help: Partial<Record<Mode, string>>;
}

const both = (text: string): FlagSpec['help'] => ({ request: text, download: text });

/** Every flag, in the order of the help. Those that curl has are spelled as curl spells them. */
export const flagTable = {
  request: { short: 'X', value: 'METHOD', help: { request: 'Use this method' } },
  data: { short: 'd', value: 'DATA', help: { request: 'POST form data; @FILE reads a file, @- stdin' } },
  'data-binary': { value: 'DATA', help: { request: "As -d, but keep a file's line breaks" } },
  'data-raw': { value: 'DATA', help: { request: 'As -d, but @ is an ordinary character' } },
  json: { value: 'DATA', help: { request: 'POST JSON and ask for JSON; takes @FILE and @-' } },
  form: { short: 'F', value: 'NAME=VALUE', help: { request: 'POST a multipart field; NAME=@FILE attaches one' } },
  'upload-file': { short: 'T', value: 'FILE', help: { request: 'PUT a file, or - for stdin; one for each URL' } },
  head: { short: 'I', help: { request: 'Send HEAD and print the response header' } },
  include: { short: 'i', help: { request: 'Print the response header before the body' } },
  output: {
    short: 'o',
    value: 'FILE',
    help: { request: 'Write to a file; one for each URL', download: 'Save under this name; one for each URL' },
  },
  dir: { value: 'DIR', help: { download: 'Save in this folder, which is made if need be' } },
  list: { value: 'FILE', help: { download: 'Read lines of URL [NAME] [CHECKSUM]; - is stdin' } },
  checksum: { value: 'SUM', help: { download: 'Check it: sha256:HEX, sha512, sha1, md5 or SRI' } },
  sums: { value: 'FILE', help: { download: "Check each file against sha256sum's output" } },
  jobs: { value: 'N', help: { download: 'Files at a time (4)' } },
  segments: { value: 'N', help: { download: 'Connections for each file (1)' } },
  'limit-rate': { value: 'RATE', help: { download: 'Bytes a second over all files, such as 500K or 2M' } },
  'if-exists': { value: 'WHAT', help: { download: 'overwrite, rename or skip (skip with --list)' } },
  fail: { short: 'f', help: { request: 'Fail, with no body, on status 400 and up', download: 'Always on' } },
  location: { short: 'L', help: { request: 'Follow redirects', download: 'Always on' } },
  'max-redirs': { value: 'N', help: both('Redirects to follow at most (50)') },
  compressed: { help: { request: 'Ask for a compressed body and decode it' } },
  'continue-on-error': { help: { request: 'Go on to the next URL after a failure', download: 'Always on' } },
  header: { short: 'H', value: 'LINE', help: both("Add 'Name: value'; 'Name:' removes; takes @FILE") },
  'user-agent': { short: 'A', value: 'NAME', help: both('Send this User-Agent') },
  user: { short: 'u', value: 'USER:PASSWORD', help: both('Log in; without a password, ask for it') },
  digest: { help: both('Log in with Digest, not Basic') },
  cookie: { short: 'b', value: 'DATA|FILE', help: both("Send 'name=value', or read a cookies.txt") },
  'cookie-jar': { short: 'c', value: 'FILE', help: both('Save the cookies at the end') },
  proxy: { short: 'x', value: 'URL', help: both("Use an http, https or socks5 proxy; '' for none") },
  insecure: { short: 'k', help: both('Accept any certificate') },
  cacert: { value: 'FILE', help: both('Trust only the authorities in this PEM file') },
  retry: {
    value: 'N',
    help: { request: 'Retries after a passing fault (0)', download: 'Retries in a row that gain nothing (5)' },
  },
  'max-time': {
    short: 'm',
    value: 'SECONDS',
    help: { request: 'Time limit for each attempt', download: 'Time limit for each file' },
  },
  'connect-timeout': { value: 'SECONDS', help: both('Time limit for connecting (30)') },
  silent: { short: 's', help: both('No progress and no error messages') },
  'show-error': { short: 'S', help: both('With -s, still show errors') },
  verbose: { short: 'v', help: { request: 'Show the headers on stderr', download: 'Show the requests on stderr' } },
  events: {
    help: { request: 'Print signals as JSON lines on stderr', download: 'Print snapshots as JSON lines on stdout' },
  },
  help: { short: 'h', help: both('Show this help') },
  version: { short: 'V', help: both('Show the version') },
} satisfies Record<string, FlagSpec>;

export type FlagName = keyof typeof flagTable;

export const flagSpecs = new Map<string, FlagSpec>(Object.entries(flagTable));
