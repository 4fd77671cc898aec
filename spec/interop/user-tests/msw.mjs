// msw.mjs PACKAGE URL: mocks a DELETE on the URL's server, and prints the answer.
import { request } from 'qhttp-ts';

const [name, url] = process.argv.slice(2);
const { http, HttpResponse } = await import(name);
const { setupServer } = await import(`${name}/node`);

const server = setupServer(http.delete(`${url}/users/:id`, ({ params }) => HttpResponse.text(`mocked ${params.id}`)));
// Each major version has its own name for this.
server.listen({ onUnhandledRequest: 'error', onUnhandledFrame: 'error' });
console.log((await request(`${url}/users/7`, { method: 'DELETE' })).text());
server.close();
