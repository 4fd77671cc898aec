// For --import: kills the process once the first staged file has its final name.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

function dieAfter(from, to) {
  if (String(from).endsWith('.staged') && !String(to).includes('.qhttp-')) process.kill(process.pid, 'SIGKILL');
}

const { rename } = fs;
fs.rename = (from, to, done) => rename(from, to, (error) => (dieAfter(from, to), done(error)));
const promised = fs.promises.rename;
fs.promises.rename = (from, to) => promised(from, to).then(() => dieAfter(from, to));
syncBuiltinESMExports();
