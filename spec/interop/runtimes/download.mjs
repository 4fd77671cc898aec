// download.mjs URL SHA256
import { download } from 'qhttp-ts';

const [url, sha256] = process.argv.slice(2);
console.log(String((await download(url, { to: 'file', checksum: `sha256:${sha256}` })).size));
