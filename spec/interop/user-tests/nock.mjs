// nock.mjs PACKAGE URL: mocks the URL's server, and prints what each front gets.
import { createClient, QHttp, request } from 'qhttp-ts';

const [name, url] = process.argv.slice(2);
const { default: nock } = await import(name);
nock.disableNetConnect();
const scope = nock(url)
  .get('/users/7')
  .reply(429, '', { 'Retry-After': '0' })
  .get('/users/7')
  .reply(200, 'Ann')
  .post('/users', { name: 'Bo' })
  .reply(201, 'made')
  .delete('/users/7')
  .reply(200, 'gone');

const http = new QHttp(url);
console.log((await request(`${url}/users/7`)).text());
console.log((await http.wait(http.post('/users', { json: { name: 'Bo' } }))).text());
console.log(await (await createClient(url).fetch(`${url}/users/7`, { method: 'DELETE' })).text());
scope.done();
