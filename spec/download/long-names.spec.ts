import { hash } from 'node:crypto';
import { assert } from 'chai';
import { failureOf } from '../support/client.js';
import { useSync, warningsOf } from '../transfers/sync/support.js';
import { file } from './support/server.js';

/** Two names of 255 bytes that differ only at the end. */
const [FIRST, SECOND] = ['1', '2'].map((last) => `${'X'.repeat(250)}${last}.txt`);
const shortened = (start, name) => `${start}-${hash('sha256', name).slice(0, 16)}`;

describe('a name that leaves no room for an ending', () => {
  const fixture = useSync();

  for (const to of ['x'.repeat(246), 'x'.repeat(251), FIRST, `x${'é'.repeat(127)}`]) {
    it(`is resumed at ${Buffer.byteLength(to)} bytes in ${to.length} characters`, async function () {
      // Wine counts characters as Windows does, on a file system that counts bytes.
      if (process.platform === 'win32' && to.includes('é')) this.skip();
      const server = await fixture.leavePartial('abcdef', 3, { to });
      await fixture.download(server.url(), { to });
      assert.deepEqual(server.ranges(), ['bytes=3-']);
      fixture.assertHolds({ [to]: 'abcdef' });
    });
  }

  it('is shortened between characters, and only in the side files that would not fit', async function () {
    if (process.platform !== 'linux') this.skip();
    const [fits, long] = ['x'.repeat(245), `x${'😀'.repeat(63)}`];
    for (const to of [fits, long]) await fixture.leavePartial('abcdef', 3, { to });
    const stems = [fits, shortened(`x${'😀'.repeat(49)}`, long)];
    assert.sameMembers(
      fixture.list(),
      stems.flatMap((stem) => [`${stem}.part`, `${stem}.part.json`]),
    );
  });

  it('fails before any request if it is too long itself', async function () {
    if (process.platform !== 'linux') this.skip();
    const error = await failureOf(fixture.download(fixture.server.url(), { to: 'x'.repeat(256) }));
    assert.match(error.message, /name too long/);
    assert.isEmpty(fixture.server.requests);
  });

  it('is staged, and committed after a restart', async () => {
    const files = { [FIRST]: '1', [SECOND]: '2', ['x'.repeat(244)]: '3' };
    for (const { path, url } of fixture.publish(files))
      fixture.manager.add(fixture.server.url(`/${url}`), { to: path });
    await fixture.manager.wait();
    await (await fixture.restart()).commit();
    fixture.assertHolds(files);
  });

  it('leaves nothing when a long list is cancelled', async () => {
    const { manager } = fixture;
    const url = (await fixture.serve(file('a'))).url();
    for (let count = 0; count < 100; count++) manager.add(url, { to: `${count}`, paused: true });
    await manager.wait(manager.add(url, { to: FIRST }));
    manager.cancelAll();
    manager.clearFinished();
    await manager.destroy();
    assert.isEmpty(fixture.list());
  });

  it('is shortened to take a number', async () => {
    fixture.write(FIRST, 'old');
    await fixture.download((await fixture.serve(file('new'))).url(), { to: FIRST, ifExists: 'rename' });
    fixture.assertHolds({ [FIRST]: 'old', [`${shortened('X'.repeat(200), FIRST.slice(0, -4))} (1).txt`]: 'new' });
  });

  it("is synced, and a user's file of that name is set aside", async () => {
    await fixture.update({ [FIRST]: '1' });
    fixture.write(SECOND, 'mine');
    await warningsOf(fixture, () => fixture.update({ [FIRST]: 'new', [SECOND]: '2' }));
    const aside = `${shortened('X'.repeat(200), SECOND.slice(0, -4))} (1).txt`;
    fixture.assertHolds({ [FIRST]: 'new', [SECOND]: '2', [aside]: 'mine' });
  });
});
