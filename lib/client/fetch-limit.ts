import type { Settings } from '../engine/options.js';
import type { BodyBuffer } from '../message/body-buffer.js';
import { ByteQueue } from '../message/byte-queue.js';
import type { QHttpError } from '../message/errors.js';
import { failure } from '../message/request.js';
import type { OpenAnswer } from './client-call.js';

type Answer = OpenAnswer<BodyBuffer>;

/** The methods of a response that hold its whole body in memory. Node 20 may lack `bytes`. */
const WHOLE_READERS = ['arrayBuffer', 'blob', 'bytes', 'formData', 'json', 'text'];

export function tooLarge({ call, request, status }: Answer, remedy: string): QHttpError {
  const what = `the body is over maxBufferSize (${call.settings.maxBufferSize} bytes)`;
  return failure('TooLarge', request, what, { id: call.id, status, remedy });
}

/** Methods that keep to `maxBufferSize`, in place of a response's own; none if its body cannot be larger. */
export function limitedReaders(answer: Answer, client: Settings): PropertyDescriptorMap {
  const readers: PropertyDescriptorMap = {};
  if (mostBytesOf(answer, client) <= answer.call.settings.maxBufferSize) return readers;
  for (const name of WHOLE_READERS) {
    const standard = Reflect.get(Response.prototype, name) as ((this: Response) => Promise<unknown>) | undefined;
    if (!standard) continue;
    async function read(this: Response): Promise<unknown> {
      const { body, bodyUsed, headers } = this;
      // The standard's own method has the errors for a body that cannot be read.
      const isReadable = body && !bodyUsed && !body.locked;
      return standard?.call(isReadable ? new Response(await readWhole(body, answer), { headers }) : this);
    }
    readers[name] = { value: read, configurable: true, writable: true };
  }
  return readers;
}

function mostBytesOf({ header, body }: Answer, { use, transport }: Settings): number {
  if (!body.isOpen) return body.length;
  // The user's code may give a body with the header of another.
  if (use.length > 0 || transport) return Infinity;
  const length = Number(header.value('content-length'));
  return length > 0 && !header.hasKey('content-encoding') && !header.hasKey('transfer-encoding') ? length : Infinity;
}

/** The bytes are counted here and not at their source, since a clone may be reading the same ones as a stream. */
async function readWhole(stream: ReadableStream<Uint8Array>, answer: Answer): Promise<Buffer> {
  const reader = stream.getReader();
  const held = new ByteQueue();
  for (let step = await reader.read(); !step.done; step = await reader.read()) {
    held.append(Buffer.from(step.value.buffer, step.value.byteOffset, step.value.length));
    if (held.length <= answer.call.settings.maxBufferSize) continue;
    // Not awaited, as it lasts until every clone is done too.
    reader.cancel().catch(() => {});
    const cause = tooLarge(answer, "read the response's body as a stream, or raise the limit");
    throw new TypeError(cause.message, { cause });
  }
  return held.read(Infinity);
}
