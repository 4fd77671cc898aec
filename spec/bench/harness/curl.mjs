import { devNull } from 'node:os';
import { MIB } from './content.mjs';
import { timeProcess } from './processes.mjs';

/** curl as a contender for a large body. A pipe to our verifier would be what is measured, so bytes are only counted. */
export const curl = ({ url }, { path, size }, version = '1.1') => ({
  name: 'curl',
  async measure() {
    const report = ['-w', '%{size_download} %{http_version} %{time_total}'];
    const { output, peakMib } = await timeProcess('curl', [
      '-sSf',
      `--http${version}`,
      '-o',
      devNull,
      ...report,
      url + path,
    ]);
    const [got, spoken, seconds] = output.split(' ');
    if (Number(got) !== size || spoken !== version) throw new Error(`curl got ${got} bytes over HTTP/${spoken}`);
    return { rate: size / MIB / Number(seconds), peakMib };
  },
});
