// A polite crawler: two requests at a time and 50 a second to each site, and none while a site asks for a rest.
import { createClient, QHttpError } from 'qhttp-ts';
import { mostAtOnce, sites } from './stand-ins/sites.js';

const web = createClient({
  concurrency: 50,
  perOrigin: { concurrency: 2, requestsPerSecond: 50 },
  headers: { 'User-Agent': 'example-crawler/1.0 (+https://example.org/crawler)' },
  maxBufferSize: 2_000_000,
  proxy: null,
});

const seen = new Set<string>();
const dead: string[] = [];

async function visit(url: URL, depth: number): Promise<void> {
  if (seen.has(url.href) || !sites.includes(url.origin)) return;
  seen.add(url.href);
  try {
    // The pages that are nearest to the start go first.
    const page = await web.get(url, { priority: -depth });
    const links = Array.from(page.text().matchAll(/href="([^"#]*)/g), ([, link]) => URL.parse(link, page.url));
    await Promise.all(links.filter((link) => link !== null).map((link) => visit(link, depth + 1)));
  } catch (error) {
    if (!(error instanceof QHttpError)) throw error;
    dead.push(`${url.pathname} (${error.status ?? error.code})`);
  }
}

await visit(new URL(sites[0]), 0);
console.log(`read ${seen.size - dead.length} pages; dead links: ${dead.join(', ')}`);
console.log(`no site had more than two requests at once: ${mostAtOnce <= 2}`);

// Prints:
// read 45 pages; dead links: /15 (404), /15 (404), /15 (404)
// no site had more than two requests at once: true
