import { createHash } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { assert } from 'chai';
import { client, failureOf } from '../support/client.js';
import { digestParams } from '../support/logins.js';
import { usePeer } from './peers.js';

const MODULES = [
  'mpm_event',
  'authn_core',
  'authn_file',
  'authz_core',
  'authz_user',
  'auth_basic',
  'auth_digest',
  'dir',
  'filter',
  'brotli',
];
const USERS = { ann: 'secret', jürgen: 'grün €' };
const REALMS = ['first', 'second', 'brief'];
const page = 'Lorem ipsum dolor sit amet.\n'.repeat(1000);

const hash = (name, text, encoding) => createHash(name).update(text).digest(encoding);

function configure({ folder, port }) {
  const guard = (path, type, more = '') => `
    <Location /${path}>
      AuthType ${type}
      AuthName ${path}
      AuthUserFile ${folder}/${type}
      Require valid-user
      ${more}
    </Location>`;
  const config = `
    ${MODULES.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
    ServerName 127.0.0.1
    Listen 127.0.0.1:${port}
    PidFile apache.pid
    DefaultRuntimeDir ${folder}
    ErrorLog error.log
    DocumentRoot ${folder}/www
    SetOutputFilter BROTLI_COMPRESS
    ${guard('first', 'Digest')}
    ${guard('second', 'Digest')}
    ${guard('brief', 'Digest', 'AuthDigestNonceLifetime 2')}
    ${guard('basic', 'Basic')}`;
  const lines = (toLines) => `${Object.entries(USERS).flatMap(toLines).join('\n')}\n`;
  return {
    args: ['-d', folder, '-f', 'apache.conf', '-X'],
    files: {
      'apache.conf': config,
      Digest: lines(([user, password]) =>
        REALMS.map((realm) => `${user}:${realm}:${hash('md5', `${user}:${realm}:${password}`, 'hex')}`),
      ),
      Basic: lines(([user, password]) => `${user}:{SHA}${hash('sha1', password, 'base64')}`),
      ...Object.fromEntries([...REALMS, 'basic'].map((path) => [`www/${path}/index.html`, page])),
      'www/first/grün 1.html': page,
    },
  };
}

describe('Apache', () => {
  const apache = usePeer('apache2', configure);

  /** `counts` has the Digest count of each request that leaves. */
  function connect(user, options) {
    const counts = [];
    const beforeSend = (header) => counts.push(Number(digestParams(header.value('authorization')).nc ?? 0));
    const http = client('127.0.0.1', apache.port, {
      auth: { user, password: USERS[user] },
      failOnStatus: true,
      beforeSend,
      ...options,
    });
    return { http, counts, get: (path) => http.wait(http.get(path)) };
  }

  it('takes Digest after one challenge, for any path and method', async () => {
    const { http, get, counts } = connect('ann');
    await Promise.all([
      get('/first/'),
      get('/first/grün 1.html?a=b,c&d="e"'),
      http.wait(http.post('/first/index.html', 'data')),
    ]);
    assert.deepEqual(counts, [0, 1, 2, 3]);
  });

  it('takes a login outside ASCII, by Digest and by Basic', async () => {
    for (const path of ['/first/', '/basic/']) assert.equal((await connect('jürgen').get(path)).status, 200);
  });

  it('takes one login in several realms and schemes', async () => {
    const { get } = connect('ann');
    for (const path of ['/first/', '/second/', '/basic/', '/first/']) assert.equal((await get(path)).status, 200);
  });

  it('renews a stale nonce', async () => {
    const { get, counts } = connect('ann');
    assert.include((await get('/brief/')).header.value('authentication-info'), 'nextnonce');
    await delay(2100);
    await get('/brief/');
    // The third request has the next nonce, which has gone stale too.
    assert.deepEqual(counts, [0, 1, 1, 1]);
  });

  it('refuses a wrong password, until the listener has the right one', async () => {
    const { http, get } = connect('ann', { auth: { user: 'ann', password: 'wrong' } });
    assert.equal((await failureOf(get('/first/'))).code, 'AuthenticationRequiredError');
    http.on('authenticationRequired', (_host, _port, authenticator) => authenticator.setPassword(USERS.ann));
    assert.equal((await get('/first/')).status, 200);
  });

  it('redirects behind the login, and sends brotli', async () => {
    const result = await connect('ann', { followRedirects: true, decompress: true }).get('/first');
    assert.deepEqual([new URL(result.url).pathname, result.header.value('content-encoding')], ['/first/', 'br']);
    assert.isTrue(result.text() === page);
  });
});
