// Stand-ins for three sites of 15 pages, which link to each other. Each asks once for a rest, and has one dead link.
import { setTimeout as delay } from 'node:timers/promises';
import { listen } from './listen.js';

const PAGES = 15;

/** The most requests that any one site has had in hand. */
export let mostAtOnce = 0;

function serveSite(): Promise<string> {
  let inHand = 0;
  let answers = 0;
  return listen(async (request, response) => {
    mostAtOnce = Math.max(mostAtOnce, ++inHand);
    await delay(10);
    inHand--;
    const page = Number(request.url?.slice(1));
    if (++answers === 5) return response.writeHead(429, { 'Retry-After': '0.1' }).end();
    if (page >= PAGES) return response.writeHead(404).end();
    const links = page === 0 ? [...sites, ...Array.from({ length: PAGES }, (_, index) => `/${index + 1}`)] : ['/'];
    return response.end(links.map((link) => `<a href="${link}">more</a>`).join('\n'));
  });
}

export const sites: string[] = await Promise.all([serveSite(), serveSite(), serveSite()]);
