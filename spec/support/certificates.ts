import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const certificatePath = (file) => fileURLToPath(new URL(`certificates/${file}`, import.meta.url));

const read = (file) => readFileSync(certificatePath(file), 'utf8');
const pair = (name) => ({ cert: read(`${name}.crt`), key: read(`${name}.key`) });

/** The authority that issued all but the self-signed ones. */
export const ca = read('ca.crt');

/** Each is `{ cert, key }`, for localhost, 127.0.0.1 and ::1 unless it says otherwise. */
export const certificates = {
  server: pair('server'),
  client: pair('client'),
  expired: pair('expired'),
  selfSigned: pair('self-signed'),
  /** For other.test. */
  otherName: pair('other-name'),
  selfSignedOtherName: pair('self-signed-other-name'),
};
