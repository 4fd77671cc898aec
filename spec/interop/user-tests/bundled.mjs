// bundled.mjs URL PROXY: uses undici and the packages that are loaded late, which a bundle must hold too.
import { download, request } from 'qhttp-ts';

const [url, proxy] = process.argv.slice(2);
const data = new FormData();
data.set('name', 'Ann');
console.log((await request(url, { data, cookieJar: true })).text().includes('Ann'));
console.log((await request(`${url}/socks`, { proxy })).text());
console.log((await download(`${url}/file`)).size);
console.log(typeof globalThis.require);
