// Copies 5,000 records from a paged API, 16 at a time, through expiring tokens and a 429.
import { createClient, request } from 'qhttp-ts';
import { origin } from './stand-ins/records-api.js';

let token = '';
async function bearer({ refused }: { refused: boolean }): Promise<string> {
  if (token && !refused) return token;
  const answer = await request(`${origin}/token`, { json: { client: 'sync' }, proxy: null });
  return (token = answer.json<{ token: string }>().token);
}

const api = createClient(`${origin}/v1`, { auth: { bearer }, requestsPerSecond: 4000, proxy: null });
api.on('retrying', (_call, _attempt, delayMs, error) => console.log(`status ${error.status}; waiting ${delayMs} ms`));

const ids: number[] = [];
for await (const page of api.pages('records')) ids.push(...page.json<number[]>());
const records = await Promise.all(ids.map(async (id) => (await api.get(`records/${id}`)).json()));
console.log(`synced ${records.length} records, ending with ${token}`);

// Prints:
// status 429; waiting 1000 ms
// synced 5000 records, ending with token-3
