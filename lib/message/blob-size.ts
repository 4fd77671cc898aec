/** A Blob's size is kept in 32 bits. */
const MAX_SIZE = 2 ** 32 - 1;
const MARK = 'the end of a Blob \u00a7\u2603';

/**
 * The length of what `blob` will give. Up to Node 24, `fs.openAsBlob()` states the size of a file of 4 GiB or more modulo
 * 2³², yet streams all of it. Such a Blob does not tell its path, so it is counted by reading it, until `isCancelled`.
 */
export async function trueSizeOf(blob: Blob, isCancelled: () => boolean): Promise<number> {
  if (!(await outrunsItsSize(blob))) return blob.size;
  let size = 0;
  for await (const chunk of blob.stream()) {
    if (isCancelled()) throw new Error('it was cancelled');
    size += (chunk as Uint8Array).length;
  }
  return size;
}

/** Puts a mark behind the Blob, and looks for it where the Blob says that it ends. */
async function outrunsItsSize(blob: Blob): Promise<boolean> {
  const { size } = blob;
  const isNodes = blob instanceof Blob && blob.stream === Blob.prototype.stream;
  if (!isNodes || size + Buffer.byteLength(MARK) > MAX_SIZE) return false;
  return (await new Blob([blob, MARK]).slice(size).text()) !== MARK;
}
