const algorithmsByLength = new Map([
  [32, 'md5'],
  [40, 'sha1'],
  [64, 'sha256'],
  [128, 'sha512'],
]);

/** `sha256:hex` for bare hexadecimal digits, whose count tells the algorithm; otherwise `undefined`. */
export function checksumFromHex(text: string): string | undefined {
  const algorithm = algorithmsByLength.get(text.length);
  return algorithm && /^[\da-f]+$/i.test(text) ? `${algorithm}:${text.toLowerCase()}` : undefined;
}
