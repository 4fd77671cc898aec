import { codingsOf } from '../../engine/layers/decode.js';
import { QHttpError } from '../../message/errors.js';
import type { Response } from '../../transport/seam.js';
import { isWrongFile } from './errors.js';

/** How an answer with a Content-Encoding was read. */
interface Reading {
  decodes: boolean;
  /** Whether the manifest's size would have fitted the other reading too. */
  hasAlternative: boolean;
  isByTransport: boolean;
}

/**
 * A manifest does not say whether it describes a file as it is stored, or with its Content-Encoding undone. The size
 * mostly tells; where it does not, both are tried. The checksum keeps a wrong guess from being installed.
 */
export class ListedEncoding {
  readonly #listedSize: number;
  #last: Reading | null = null;
  #wrongGuess: { decodes: boolean; error: QHttpError } | null = null;

  constructor(listedSize: number) {
    this.#listedSize = listedSize;
  }

  /** `storedSize` is that of the whole file as the server sends it, if it says so. */
  wantsDecoded({ header, isDecoded }: Pick<Response, 'header' | 'isDecoded'>, storedSize: number | null): boolean {
    this.#last = null;
    if (!isDecoded && codingsOf(header).length === 0) return false;
    const fitsAsStored = storedSize === this.#listedSize;
    const decodes = isDecoded || (this.#wrongGuess ? !this.#wrongGuess.decodes : !fitsAsStored);
    const hasAlternative = !isDecoded && !this.#wrongGuess && (fitsAsStored || storedSize === null);
    this.#last = { decodes, hasAlternative, isByTransport: isDecoded === true };
    return decodes;
  }

  /** The error to report for a failed attempt, or `null` if the other reading is still to be tried. */
  failed(error: QHttpError): QHttpError | null {
    const last = this.#last;
    if (!last || !isWrongFile(error)) return error;
    if (last.hasAlternative) {
      this.#wrongGuess = { decodes: last.decodes, error };
      return null;
    }
    // The first guess was the likelier one, so its error says more.
    const { code, message, url, fault } = this.#wrongGuess?.error ?? error;
    const [cause, remedy] = last.isByTransport
      ? ['The transport has undone a Content-Encoding', 'have the manifest list the decoded file, or use no transport']
      : ['The file has a Content-Encoding, and fits the manifest neither as sent nor decoded'];
    return new QHttpError(code, `${message}. ${cause}`, { url, fault, ...(remedy && { remedy }) });
  }
}
