import { writeFileSync } from 'node:fs';
import { assert } from 'chai';
import { inEmptyFolder, qhttp, savedForms, useServer } from './support.js';

const TEXT = '{"name":"Zoé"}';

describe('qhttp --json @FILE', () => {
  inEmptyFolder();
  const site = useServer();
  const send = (content: Buffer, ...args: string[]) => {
    writeFileSync('body', content);
    return qhttp([...args, '@body', site.url]);
  };
  const bodies = () => site.requests.map(({ body }) => Buffer.from(body, 'latin1'));

  for (const form of ['a BOM', 'UTF-16 from PowerShell', 'big-endian UTF-16']) {
    it(`sends plain UTF-8 for a file with ${form}, where --data-binary sends its bytes`, async () => {
      const content = savedForms[form](TEXT);
      await send(content, '--json');
      await send(content, '--data-binary');
      assert.deepEqual(bodies(), [Buffer.from(TEXT), content]);
    });
  }

  it('sends a file in another encoding only once that is named', async () => {
    const content = Buffer.from(TEXT, 'latin1');
    assert.include((await send(content, '--json')).stderr, '--encoding');
    await send(content, '--encoding', 'latin1', '--json');
    assert.deepEqual(bodies(), [Buffer.from(TEXT)]);
  });
});
