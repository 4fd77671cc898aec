const WEAK_CIPHERS = "tls.ciphers: 'DEFAULT@SECLEVEL=0'";

/** By Node's code for a failure: its likely cause, and the option that helps. */
const REMEDIES: [RegExp, string][] = [
  [
    /UNABLE_TO_VERIFY_LEAF_SIGNATURE/,
    'the server probably leaves out its intermediate certificate, or its authority is a private one; ' +
      'give what is missing as tls.extraCa',
  ],
  [
    /UNABLE_TO_GET_ISSUER_CERT|SELF_SIGNED_CERT_IN_CHAIN/,
    "its root authority is unknown, as a company's or an inspecting proxy's is; " +
      'set tls.systemCa, or give that root as tls.extraCa',
  ],
  [/DEPTH_ZERO_SELF_SIGNED_CERT/, 'to trust this certificate, give it as tls.extraCa'],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, "check the certificate's dates and this computer's clock"],
  [/ALTNAME_INVALID/, 'connect by a name that the certificate has, or set tls.servername'],
  [
    /UNSUPPORTED_PROTOCOL|ALERT_PROTOCOL_VERSION|NO_PROTOCOLS_AVAILABLE/,
    `no TLS version suits both sides; a device that has only TLS 1.0 or 1.1 needs tls.minVersion: 'TLSv1' and ${WEAK_CIPHERS}`,
  ],
  [
    /UNSAFE_LEGACY_RENEGOTIATION/,
    'the server predates secure renegotiation; set tls.secureOptions: crypto.constants.SSL_OP_LEGACY_SERVER_CONNECT',
  ],
  [
    /KEY_TOO_SMALL|TOO_WEAK|LEGACY_SIGALG|WRONG_SIGNATURE_TYPE/,
    `the server's key or signature is too weak for today's rules; ${WEAK_CIPHERS} accepts it`,
  ],
  [
    /ALERT_HANDSHAKE_FAILURE|ALERT_INSUFFICIENT_SECURITY/,
    'the server may want a client certificate (tls.cert and tls.key), or have only old ciphers (tls.ciphers)',
  ],
  [/ALERT_CERTIFICATE_REQUIRED/, 'the server wants a client certificate; set tls.cert and tls.key'],
  // Node's code for any failure during a write. Nothing is written before the handshake is over, and what TLS 1.3 judges
  // after that is the client's certificate.
  [/^EPROTO$/, 'the server may want a client certificate, or another one (tls.cert and tls.key)'],
  // Node's code for the faults of a certificate that it has no name for, of which weakness is the usual one.
  [/^UNSPECIFIED$/, `the server's key or signature may be too weak for today's rules; ${WEAK_CIPHERS} accepts that`],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'that port does not seem to speak TLS; try http://'],
  [/NO_CIPHER_MATCH/, 'tls.ciphers names no cipher that Node has'],
];

/** What may help after a TLS failure, if anything is known to. */
export function tlsRemedy(code: string): string | undefined {
  return REMEDIES.find(([pattern]) => pattern.test(code))?.[1];
}
