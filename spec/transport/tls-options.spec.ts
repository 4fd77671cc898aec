import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { constants, X509Certificate } from 'node:crypto';
import { assert } from 'chai';
import { QHttp, request } from '../../lib/index.js';
import { ca, certificatePath, certificates } from '../support/certificates.js';
import { client, failureOf } from '../support/client.js';
import { ROOT } from '../support/programs.js';
import { setProxyEnvironment } from '../support/proxies.js';
import { serve } from '../support/servers.js';

const WEAK = 'DEFAULT@SECLEVEL=0';
const selfSigned = certificates.selfSigned.cert;

const tell = ({ socket }, response) => response.end(`${socket.getProtocol()} ${socket.getCipher().name}`);
const serveTls = (tls = {}) => serve(tell, { tls });
const textOf = async (server, tls) => (await request(server.url, { tls })).text();

describe('the tls options', () => {
  beforeEach(() => setProxyEnvironment());

  it('choose versions and ciphers', async () => {
    const server = await serveTls();
    const ciphers = 'ECDHE-ECDSA-AES256-GCM-SHA384';
    assert.equal(await textOf(server, { ca, maxVersion: 'TLSv1.2', ciphers }), `TLSv1.2 ${ciphers}`);
    assert.match(await textOf(server, { ca, secureOptions: constants.SSL_OP_NO_TLSv1_3 }), /^TLSv1\.2 /);
    assert.match(await textOf(server, { ca }), /^TLSv1\.3 /);
    const old = await serveTls({ maxVersion: 'TLSv1.2' });
    assert.equal((await failureOf(textOf(old, { ca, minVersion: 'TLSv1.3' }))).code, 'SslError');
  });

  it('reach a TLS 1.0 device, as the failure says', async () => {
    const server = await serveTls({ minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: WEAK });
    const { message } = await failureOf(textOf(server, { ca }));
    assert.include(message, `tls.minVersion: 'TLSv1' and tls.ciphers: '${WEAK}'`);
    assert.match(await textOf(server, { ca, minVersion: 'TLSv1', ciphers: WEAK }), /^TLSv1 /);
  });

  it('are named by the failures that they would mend', async () => {
    const messageFor = async (url, tls) => (await failureOf(request(url, { tls }))).message;
    const plain = await serve(tell);
    assert.match(await messageFor((await serveTls()).url), /intermediate certificate.*tls\.extraCa/);
    assert.include(await messageFor((await serveTls({ ca })).url), 'tls.systemCa');
    assert.include(await messageFor((await serveTls(certificates.selfSigned)).url), 'tls.extraCa');
    assert.include(await messageFor((await serveTls(certificates.expired)).url, { ca }), 'clock');
    assert.include(await messageFor((await serveTls(certificates.otherName)).url, { ca }), 'tls.servername');
    assert.include(await messageFor((await serveTls({ ca, requestCert: true })).url, { ca }), 'tls.cert');
    assert.include(await messageFor(`https://127.0.0.1:${plain.port}`), 'try http://');
  });

  it('add extraCa to ca, as PEM or DER', async () => {
    const servers = [await serveTls(), await serveTls(certificates.selfSigned)];
    for (const extraCa of [selfSigned, [Buffer.from(selfSigned)], new X509Certificate(selfSigned).raw]) {
      for (const server of servers) assert.match(await textOf(server, { ca, extraCa }), /^TLS/);
    }
    assert.equal((await failureOf(textOf(servers[1], { ca }))).code, 'SslError');
  });

  /** What becomes of each `[url, tls]` in a process with these variables. `prelude` runs first. */
  async function outcomes(calls, variables, prelude = '') {
    const script = `${prelude}
      const { request } = await import('qhttp-ts');
      const outcome = ([url, tls]) => request(url, { tls, proxy: null }).then((got) => got.status, (e) => e.message);
      console.log(JSON.stringify(await Promise.all(${JSON.stringify(calls)}.map(outcome))));`;
    const env = { ...process.env, ...variables };
    const args = ['--input-type=module', '--eval', script];
    return JSON.parse((await promisify(execFile)(process.execPath, args, { env, cwd: ROOT })).stdout);
  }

  it("keep NODE_EXTRA_CA_CERTS, and add the system's store only if asked", async () => {
    const [issued, own] = [(await serveTls()).url, (await serveTls(certificates.selfSigned)).url];
    const variables = {
      NODE_EXTRA_CA_CERTS: certificatePath('ca.crt'),
      SSL_CERT_FILE: certificatePath('self-signed.crt'),
    };
    const calls = [{ extraCa: selfSigned }, { systemCa: true }, {}].flatMap((tls) =>
      [issued, own].map((url) => [url, tls]),
    );
    const got = await outcomes(calls, variables);
    assert.deepEqual(got.slice(0, 5), [200, 200, 200, 200, 200]);
    assert.include(got[5], 'DEPTH_ZERO_SELF_SIGNED_CERT');
  });

  it('say so if the system has no store that can be read', async () => {
    const hideStore = `(await import('node:tls')).default.getCACertificates = undefined;
      const fs = (await import('node:fs')).default;
      const { existsSync } = fs;
      fs.existsSync = (path) => !/\\/etc\\//.test(path) && existsSync(path);
      (await import('node:module')).syncBuiltinESMExports();`;
    const [message] = await outcomes([[(await serveTls()).url, { systemCa: true }]], { SSL_CERT_FILE: '' }, hideStore);
    assert.match(message, /systemCa found no certificates.*SSL_CERT_FILE/);
  });

  it('let checkServerIdentity replace the check of the name, but not that of the chain', async () => {
    const seen = [];
    const checkServerIdentity = (name, { subject }) => void seen.push(`${name} ${subject.CN}`);
    await textOf(await serveTls(certificates.otherName), { ca, checkServerIdentity });
    const error = await failureOf(textOf(await serveTls(certificates.selfSigned), { ca, checkServerIdentity }));
    assert.deepEqual([seen, error.code], [['127.0.0.1 other-name'], 'SslError']);
  });

  const refusals = {
    'gives an error': [() => new Error('not the pinned key'), 'not the pinned key'],
    throws: [() => assert.fail('not the pinned key'), 'not the pinned key'],
    'is async': [async () => assert.fail('unheard'), 'cannot be async'],
  };
  for (const [what, [checkServerIdentity, words]] of Object.entries(refusals)) {
    it(`send nothing if checkServerIdentity ${what}, whatever connection or session there is`, async () => {
      const server = await serveTls();
      await textOf(server, { ca });
      const http = client(server.url, { tls: { ca, checkServerIdentity } });
      const errors = [await failureOf(textOf(server, { ca, checkServerIdentity }))];
      errors.push(await failureOf(textOf(server, { ca, checkServerIdentity })));
      http.on('sslErrors', (problems) => errors.push(...problems));
      errors.push(await failureOf(http.wait(http.get('/'))));

      assert.lengthOf(errors, 4);
      for (const { message } of errors) assert.include(message, words);
      assert.equal(errors[0].code, 'SslError');
      assert.lengthOf(server.requests, 1);
    });
  }

  it('are checked at the call', () => {
    const wrong = [
      [{ minVersion: '1.2' }, "tls.minVersion must be one of 'TLSv1'"],
      [{ minVersion: 'TLSv1.3', maxVersion: 'TLSv1.2' }, 'must not be above'],
      [{ extraCa: 'ca.pem' }, 'tls.extraCa must be the content'],
      [{ extraCa: Buffer.from('<html>') }, 'tls.extraCa must be the content'],
      [{ systemCa: 'yes' }, 'tls.systemCa must be true or false'],
      [{ checkServerIdentity: false }, 'must be a function'],
    ];
    for (const [tls, words] of wrong) assert.throws(() => new QHttp({ tls }), TypeError, words);
  });
});
