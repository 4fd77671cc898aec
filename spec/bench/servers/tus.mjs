// `tus.mjs SIZE` is @tus/server on a store that verifies each upload of that size and keeps nothing.
import { DataStore, Server } from '@tus/server';
import { finished } from 'node:stream/promises';
import { Verifier } from '../harness/content.mjs';

class VerifyingStore extends DataStore {
  extensions = ['creation'];
  #uploads = new Map();

  async create(upload) {
    this.#uploads.set(upload.id, upload);
    return upload;
  }

  async getUpload(id) {
    return this.#uploads.get(id);
  }

  async write(stream, id) {
    const size = Number(process.argv[2]);
    const verifier = new Verifier({ size });
    await finished(stream.on('data', (chunk) => verifier.take(chunk)));
    verifier.checkWhole();
    return (this.#uploads.get(id).offset = size);
  }
}

const server = new Server({ path: '/files', datastore: new VerifyingStore() }).listen(0, '127.0.0.1', () =>
  process.send(server.address().port),
);
process.on('disconnect', () => process.exit());
