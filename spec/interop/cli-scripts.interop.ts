import { besideCurl } from './cli-beside.js';

besideCurl('-K', [
  [0, '-K', 'syntax.conf', '/a'],
  [0, '--config', 'crlf.conf', '/a'],
  [0, '-A', 'early', '-K', 'outer.conf', '-e', 'late', '/a'],
  [0, '--connect-to', '::HOST', '-K', 'urls.conf'],
  [0, '--connect-to', '::HOST', '-K', 'parts.conf', '--connect-to', '::OTHER'],
  [26, '-K', 'none', '/a'],
]);

besideCurl('--next', [
  [0, '/a', '--next', '-d', 'x=1', '/b', '-:', '-I', '/c'],
  [0, '-u', 'ann:p', '-H', 'X-Key: 1', '-b', 'a=1', '-A', 'one', '/a', '--next', '/b'],
  [0, '-b', 'jar', '--oauth2-bearer', 't', '/a', '--next', '/b'],
  [0, '--netrc-file', '.netrc', '/a', '--next', '/basic'],
  [0, '-k', '-E', 'client.pem', 'SECURE/', '--next', '-x', 'OTHER', '/a', '--next', '/b'],
  [60, '-k', 'SECURE/a', '--next', 'SECURE/b'],
  [0, '-c', 'out/jar', '/login', '--next', '/a', '--next', '-b', 'out/jar', '/b'],
  [0, '-o', 'out/a', '/a', '--next', '-T', 'out/a', '/b'],
  [0, '-w', '%{urlnum}', '/a', '/b', '--next', '/c', '--next', '-w', '%{urlnum}', '/d'],
  [0, '-fL', '/302', '--next', '/404', '/302'],
  [22, '/a', '--next', '-f', '/404'],
  [22, '-f', '/404', '--next', '/a', '--fail-early'],
  [0, '-Z', '-o', 'out/a', '/a', '--next', '-o', 'out/b', '-H', 'B: 1', '/b', '--next', '-o', 'out/c', '-d', 'c', '/c'],
  [0, '--next', '/a', '--next', '--next', '/b'],
]);

besideCurl('ETags', [
  [0, '--etag-save', 'out/tag', '/tagged'],
  [0, '--etag-save', 'out/half', '/a'],
  [0, '--etag-save', 'out/tag', '-I', '/tagged'],
  [0, '--etag-compare', 'tag', '-o', 'out/half', '-w', '%{http_code}', '/tagged'],
  [0, '--etag-compare', 'tag', '--etag-save', 'out/tag', '/tagged'],
  [0, '--etag-compare', 'empty', '/tagged'],
  [0, '--etag-compare', 'tag', '-L', '/away'],
  [0, '--etag-compare', 'out/tag', '--etag-save', 'out/tag', '-o', 'out/half', '/tagged'],
  [0, '--etag-save', 'out/tag', '/tagged', '--next', '--etag-save', 'out/tag', '--etag-compare', 'out/tag', '/tagged'],
]);

besideCurl('keeping and removing files', [
  [18, '--remove-on-error', '-o', 'out/new', '/cut'],
  [18, '--remove-on-error', '-o', 'out/half', '/cut'],
  [18, '--remove-on-error', '/cut'],
  [22, '--remove-on-error', '-f', '-o', 'out/half', '/404'],
  [22, '--remove-on-error', '--fail-with-body', '-o', 'out/new', '/404'],
  [0, '--remove-on-error', '-o', 'out/new', '/404'],
  [
    0,
    '--no-clobber',
    '-w',
    '%{filename_effective}',
    '-o',
    'out/half',
    '-o',
    'out/half',
    '-o',
    'out/new',
    '/a',
    '/b',
    '/c',
  ],
  [0, '--no-clobber', '--output-dir', 'out', '-O', '/half'],
  [0, '--no-clobber', '--output-dir', 'out', '-OJ', '/named-half'],
  [0, '--clobber', '--output-dir', 'out', '-OJ', '/named-half'],
  [0, '--no-clobber', '--clobber', '-o', 'out/half', '/a'],
  [18, '--no-clobber', '--remove-on-error', '-o', 'out/half', '/cut'],
]);

besideCurl('speed limits', [
  [28, '-y', '1', '/slow'],
  [28, '--speed-limit', '1000', '--speed-time', '1', '-o', 'out/a', '/trickle'],
  [0, '-Y', '1', '-y', '5', '/a'],
]);

besideCurl('other ways to a server', [
  [0, '--connect-to', 'site.test:80:HOST', 'http://site.test/a'],
  [
    0,
    '--connect-to',
    'other.test::OTHER',
    '--connect-to',
    'Site.test:81:OTHER',
    '--connect-to',
    'Site.test::HOST',
    '--connect-to',
    '::OTHER',
    'http://site.test/',
  ],
  [0, '--connect-to', ':1::PORT', 'http://127.0.0.1:1/a'],
  [0, '--connect-to', ':::', '/a'],
  [0, '--connect-to', '[::1]:80:HOST', 'http://[::1]/'],
  [0, '--connect-to', '::node.test:PORT', '--resolve', 'node.test:PORT:127.0.0.1', 'http://site.test/'],
  [0, '-L', '--connect-to', 'OTHER:HOST', '/away'],
  [0, '--cacert', 'ca.pem', '--connect-to', '::RENAMED', 'https://other.test/'],
  [60, '--cacert', 'ca.pem', '--connect-to', '::RENAMED', 'https://site.test/'],
  [0, '-x', 'TUNNEL', '--connect-to', '::HOST', 'http://site.test/a'],
  [0, '-x', 'TUNNEL', '--cacert', 'ca.pem', '--connect-to', '::RENAMED', 'https://other.test/'],
  [0, '-x', 'SOCKS', '-U', 'u:p', '--connect-to', '::HOST', 'http://site.test/a'],
  [49, '--connect-to', ':::x', '/a'],
  [0, '-L', '--unix-socket', 'SOCKET', 'http://site.test/away'],
  [0, '--unix-socket', 'SOCKET', 'http://site.test/a', '--next', '/b'],
  [0, '--path-as-is', '-w', '%{url_effective}', '/a/../b/./%2e%2e/c\\d?e=/../'],
  [0, '--path-as-is', 'HOST/../..'],
  [0, '--path-as-is', '-x', 'OTHER', '/a/../b'],
  [0, '--path-as-is', '--digest', '-u', 'a:b', '/a/../digest'],
  [0, '--path-as-is', '/a/../b', '--next', '/a/../b'],
]);
