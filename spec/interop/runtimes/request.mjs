// request.mjs URL OPTIONS: prints the body or the error.
import { request } from 'qhttp-ts';

const [url, options] = process.argv.slice(2);
try {
  console.log((await request(url, { retry: 0, ...JSON.parse(options) })).text());
} catch (error) {
  console.log(`${error.code ?? error.name}: ${error.message}`);
}
