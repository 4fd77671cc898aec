import { createClient } from 'qhttp-ts';

export default function (url) {
  const api = createClient(url);
  return {
    async countEvents() {
      let count = 0;
      for await (const { id } of api.events('chat', { method: 'POST' })) if (Number(id) === count) count++;
      return count;
    },
  };
}
