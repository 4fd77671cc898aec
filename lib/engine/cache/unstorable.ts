const MOST_NOTED = 4096;

/** FNV-1a, in the 30 bits that V8 keeps without a box. */
function fingerprint(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 2;
}

/**
 * The requests, by their identity, that found nothing stored and got an answer that could not be. The next such request
 * goes out with no lookup, which would cost a hash and a trip to the store. To take one for another costs only a miss.
 */
export class Unstorable {
  readonly #fingerprints = new Set<number>();

  has(identity: string): boolean {
    return this.#fingerprints.size > 0 && this.#fingerprints.has(fingerprint(identity));
  }

  add(identity: string): void {
    if (this.#fingerprints.size >= MOST_NOTED) this.#fingerprints.clear();
    this.#fingerprints.add(fingerprint(identity));
  }

  delete(identity: string): void {
    this.#fingerprints.delete(fingerprint(identity));
  }
}
