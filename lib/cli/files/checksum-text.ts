const ALGORITHMS_BY_LENGTH: Record<number, string | undefined> = {
  32: 'md5',
  40: 'sha1',
  64: 'sha256',
  96: 'sha384',
  128: 'sha512',
};

/** `sha256:hex` for hexadecimal digits, whose count tells the algorithm. A `label` such as `SHA2-256` must agree. */
export function checksumFromHex(text: string, label?: string): string | undefined {
  const algorithm = ALGORITHMS_BY_LENGTH[text.length];
  if (label && label.toLowerCase().replace(/2?-/, '') !== algorithm) return undefined;
  return algorithm && /^[\da-f]+$/i.test(text) ? `${algorithm}:${text.toLowerCase()}` : undefined;
}

/** Wider than what is valid, so that a mistyped checksum is refused and does not become part of a name. */
const LIKE_A_CHECKSUM =
  /^((sha|md|blake)[\w-]{0,8}[:=]|(sha\d{1,3}|md5)-[a-z\d+/]{20,}={0,2}(?:$|\s+(sha\d{1,3}|md5)-))/i;

/** The checksum that a field of a list is meant as, not yet checked; otherwise `undefined`. aria2 writes `sha-256=HEX`. */
export function checksumIn(text: string): string | undefined {
  return LIKE_A_CHECKSUM.test(text)
    ? text.replace(/^([\w-]{3,13})=/, '$1:')
    : (checksumFromHex(text) ?? checksumFromBase64(text));
}

/** `sha256-base64` for a bare digest, whose length tells the algorithm. */
function checksumFromBase64(text: string): string | undefined {
  if (!/^[\w+/-]{22,86}={0,2}$/.test(text)) return undefined;
  const algorithm = ALGORITHMS_BY_LENGTH[2 * Buffer.byteLength(text, 'base64')];
  if (!algorithm) return undefined;
  // With no padding it could be a name. A long run of random letters has far more capitals than words have.
  const isRandom = text.length > 40 && !/[_-]/.test(text) && text.replace(/[^A-Z]/g, '').length > text.length / 5;
  return text.endsWith('=') || isRandom ? `${algorithm}-${text}` : undefined;
}
