import { createReadStream } from 'node:fs';
import { Upload } from 'tus-js-client';

export default (url) => ({
  upload: ({ file }) =>
    new Promise((resolve, onError) => {
      const options = {
        endpoint: `${url}/files`,
        retryDelays: null,
        onProgress() {},
        onSuccess: () => resolve(),
        onError,
      };
      new Upload(createReadStream(file), options).start();
    }),
});
