// These run on dist/, as a user's program would.
import { assert } from 'chai';
import { node, ROOT } from '../support/programs.js';

const evaluate = async (code) => JSON.parse(await node(ROOT, '--input-type=module', '--eval', code));

describe('the built client', () => {
  it('keeps the names of its classes and functions', async () => {
    const names = await evaluate(`
      import * as all from 'qhttp-ts';
      console.log(JSON.stringify(Object.entries(all).map(([key, value]) => [key, value.name ?? key])));`);
    assert.deepInclude(names, ['QHttpError', 'QHttpError']);
    for (const [key, name] of names) assert.equal(name, key);
  });

  it("gives a jar of the tough-cookie that the user's own import gives", async () => {
    const isSame = await evaluate(`
      import { loadCookies } from 'qhttp-ts';
      import { CookieJar } from 'tough-cookie';
      console.log((await loadCookies('no-such-cookies.txt')) instanceof CookieJar);`);
    assert.isTrue(isSame);
  });
});
