import { type FlagTable, bytes, checked, count, encodingName, path, seconds, text, under } from './flag-table.js';
import type { Flags } from './flags.js';
import { connectRule } from '../connection/connect-to.js';
import { headerLine, headerText } from '../connection/header-line.js';
import { knownHost } from '../connection/resolve.js';
import { parseUrl, protocolRules, proxyUrl } from '../connection/url.js';

const userAgent = headerText('NAME', 'User-Agent');
const referer = headerText('URL', 'Referer');
const cookies = headerText('DATA|FILE', 'Cookie');
const token = headerText('TOKEN', 'Authorization');
const url = checked('URL', parseUrl);

/** The flags of every command: those that `readConnection` and `main` act on. */
// prettier-ignore
export const sharedFlags = {
  ...under('Headers and cookies', {
    header:              { short: 'H', value: headerLine,           help: "Add 'Name: value'; 'Name:' removes; takes @FILE" },
    'user-agent':        { short: 'A', value: userAgent,            help: 'Send this User-Agent' },
    referer:             { short: 'e', value: referer,              help: 'Send this Referer; URL;auto follows redirects' },
    cookie:              { short: 'b', value: cookies,              help: "Send 'name=value', or read a cookies.txt" },
    'cookie-jar':        { short: 'c', value: text('FILE'),         help: 'Save the cookies at the end' },
  }),
  ...under('Logins', {
    user:                { short: 'u', value: text('USER:PASS'),    help: 'Log in; without a password, ask for it' },
    basic:               {                                          help: 'Log in with Basic, unasked (the default)' },
    digest:              {                                          help: 'Log in with Digest, not Basic' },
    anyauth:             {                                          help: 'Log in as the server asks, Digest before Basic' },
    'oauth2-bearer':     {             value: token,                help: 'Log in with this token' },
    netrc:               { short: 'n',                              help: 'Take logins from ~/.netrc' },
    'netrc-file':        {             value: path('FILE'),         help: 'Take logins from this file' },
    'netrc-optional':    {                                          help: 'As -n, but the file need not be there' },
  }),
  ...under('Redirects', {
    'max-redirs':        {             value: count(-1),            help: 'Redirects to follow at most (50)' },
    'location-trusted':  {                                          help: 'As -L, and send logins and -H to any host' },
    'proto-redir':       {             value: protocolRules,        help: 'As --proto, for where a redirect leads' },
  }),
  ...under('Limits', {
    'max-time':          { short: 'm', value: seconds,              help: 'Time limit for each attempt, or each file' },
    'connect-timeout':   {             value: seconds,              help: 'Time limit for connecting (30)' },
    'speed-limit':       { short: 'Y', value: bytes('RATE'),        help: 'Time out if slower than this for the time of -y' },
    'speed-time':        { short: 'y', value: seconds,              help: 'That time (30); alone, it implies -Y 1' },
  }),
  ...under('Connecting', {
    proxy:               { short: 'x', value: proxyUrl,             help: "Use an http, https or socks5 proxy; '' for none" },
    'proxy-user':        { short: 'U', value: text('USER:PASS'),    help: 'Log in to the proxy' },
    noproxy:             {             value: text('HOSTS'),        help: 'Use no proxy for these, in place of no_proxy' },
    resolve:             {             value: knownHost,            help: 'Connect to this address for that host and port' },
    'connect-to':        {             value: connectRule,          help: 'For host H and port P, connect to H2 and P2' },
    'unix-socket':       {             value: path('PATH'),         help: 'Connect to this socket, whatever the host' },
    ipv4:                { short: '4', isFinal: true,               help: 'Look up IPv4 addresses only' },
    ipv6:                { short: '6', isFinal: true,               help: 'Look up IPv6 addresses only' },
    'http1.1':           {             isFinal: true,               help: 'Speak HTTP/1.1 (the default)' },
    http2:               {             isFinal: true,               help: 'Offer HTTP/2 to https servers' },
    proto:               {             value: protocolRules,        help: 'Allow only some schemes, as in =https' },
  }),
  ...under('TLS', {
    insecure:            { short: 'k',                              help: 'Accept any certificate' },
    cacert:              {             value: text('FILE'),         help: 'Trust only the authorities in this PEM file' },
    cert:                { short: 'E', value: text('FILE[:PASS]'),  help: 'Show this client certificate, PEM or PKCS#12' },
    key:                 {             value: path('FILE'),         help: 'Its private key, if that is in another file' },
    'tlsv1.2':           {             isFinal: true,               help: 'Use TLS 1.2 or later (the default)' },
    'tlsv1.3':           {             isFinal: true,               help: 'Use TLS 1.3 or later' },
  }),
  ...under('Reporting', {
    silent:              { short: 's', isGlobal: true,              help: 'No progress, warnings or errors of a transfer' },
    'show-error':        { short: 'S', isGlobal: true,              help: 'With -s, still show errors' },
    'no-progress-meter': {             isGlobal: true,              help: 'No progress' },
    'progress-bar':      { short: '#', isGlobal: true,              help: 'Show progress as bars (the default)' },
    verbose:             { short: 'v', isGlobal: true,              help: 'Show the headers on stderr' },
  }),
  ...under('The command itself', {
    config:              { short: 'K', value: path('FILE'),         help: 'Read flags from a file, one a line; - is stdin' },
    url:                 {             value: url,                  help: 'One more URL; the way to give one in that file' },
    encoding:            { isGlobal: true, value: encodingName,     help: 'For text files that are not UTF-8, as in cp1251' },
    disable:             { short: 'q', isGlobal: true, isFinal: true, help: 'Read no .curlrc (none is ever read)' },
    help:                { short: 'h', isGlobal: true,              help: 'Show this help' },
    version:             { short: 'V', isGlobal: true,              help: 'Show the version' },
  }),
} satisfies FlagTable;

export type SharedFlags = Flags<typeof sharedFlags>;
