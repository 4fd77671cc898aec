import { upload } from 'qhttp-ts';

export default (url) => ({
  upload: async ({ file }) => void (await upload(file, `${url}/files`, { protocol: 'tus', retry: 0, onProgress() {} })),
});
