// The site that job.mjs downloads from. A real server and msw both answer with this one function.
import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';

const noise = (size) => createHash('shake256', { outputLength: size }).update(`${size}`).digest();

export const FILES = {
  'large.bin': noise(5_000_000),
  'cut.bin': noise(400_000),
  'small.txt': Buffer.from('small'),
  'private.txt': Buffer.from('private'),
  'packed.txt': Buffer.from('packed '.repeat(1000)),
};

export function answer({ url, headers }) {
  const name = new URL(url).pathname.slice(1);
  if (name === 'moved') return new Response(null, { status: 302, headers: { Location: '/small.txt' } });
  if (name === 'private.txt' && headers.get('authorization') !== `Basic ${btoa('ann:secret')}`)
    return new Response('', { status: 401, headers: { 'WWW-Authenticate': 'Basic realm="site"' } });
  if (!FILES[name]) return new Response('', { status: 404 });
  if (name === 'packed.txt') return new Response(gzipSync(FILES[name]), { headers: { 'Content-Encoding': 'gzip' } });

  const size = FILES[name].length;
  const [, first = 0, last] = /(\d+)-(\d*)/.exec(headers.get('range') ?? '') ?? [];
  const [start, end] = [Number(first), last ? Number(last) + 1 : size];
  const fields = { ETag: '"1"', 'Content-Length': end - start, 'Content-Range': `bytes ${start}-${end - 1}/${size}` };
  // From its start this file always stops early, so only resuming can complete it.
  const isCut = name === 'cut.bin' && start === 0;
  return new Response(FILES[name].subarray(start, isCut ? 300_000 : end), {
    status: headers.has('range') ? 206 : 200,
    headers: isCut ? { ...fields, Connection: 'close' } : fields,
  });
}
