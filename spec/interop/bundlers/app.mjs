// app.mjs URL PROXY: uses undici and each package that is loaded late, which a bundle must hold too.
import { createClient, download, loadCookies, request } from 'qhttp-ts';

async function main(url, proxy) {
  const api = createClient(url, { cookieJar: true, cache: true });
  await api.get('login');
  console.log((await api.get('cookies')).text());
  console.log((await request(`${url}/cookies`, { cookieJar: await loadCookies('cookies.txt') })).text());
  await api.get('cached');
  console.log((await api.get('cached')).text());

  const data = new FormData();
  data.set('name', 'Ann');
  console.log((await request(`${url}/form`, { data })).text());
  console.log((await download(`${url}/attachment`)).size);
  for await (const { data } of api.events('events')) {
    console.log(data);
    break;
  }
  console.log(await request(url, { allowAddress: 'public' }).catch((error) => error.message.includes('127.0.0.1')));
  console.log((await request(`${url}/socks`, { proxy })).text());
  console.log(typeof globalThis.require);
}

main(...process.argv.slice(2));
