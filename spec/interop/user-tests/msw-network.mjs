// msw-network.mjs URL: mocks a DELETE on the URL's server as docs/testing.md says to, and prints the answers.
import { HttpRequestInterceptor } from '@mswjs/interceptors/http';
import { http, HttpResponse } from 'msw';
import { defineNetwork, InterceptorSource } from 'msw/experimental';
import { fetch, request } from 'qhttp-ts';

const [url] = process.argv.slice(2);
const network = defineNetwork({
  sources: [new InterceptorSource({ interceptors: [new HttpRequestInterceptor()] })],
  handlers: [http.delete(`${url}/users/:id`, ({ params }) => HttpResponse.text(`mocked ${params.id}`))],
  onUnhandledFrame: 'error',
  context: { quiet: true },
});
await network.enable();
console.log((await request(`${url}/users/7`, { method: 'DELETE' })).text());
console.log(await (await fetch(`${url}/users/8`, { method: 'DELETE' })).text());
await network.disable();
