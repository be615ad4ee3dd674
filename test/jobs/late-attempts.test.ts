import { afterAll, beforeAll, expect, test } from 'vitest';
import { HarnessStack, startLate } from '../sagas/harness.js';
import { shareWithData } from '../sagas/scenario.js';
import { needing } from '../support/needs.js';

needing('storage')('an attempt that starts late', () => {
  const stack = new HarnessStack({});
  beforeAll(() => stack.start());
  afterAll(() => stack.destroy());

  test('leaves alone the copy that its successor has made', async () => {
    const user = await stack.tenant();
    const snapshot = await user.createSnapshot((await shareWithData(stack, user)).id);
    let directory = '';
    async function markCopy() {
      const [{ id }] = await stack.sql('SELECT id FROM shares WHERE snapshot_id = $1', [snapshot.id]);
      ({ directory } = await stack.storageOf(id));
      await stack.inside('touch', `${directory}/mark`);
    }

    await stack.under('createShare', startLate(markCopy), () => user.createShare({ snapshot_id: snapshot.id }));
    expect((await stack.inside('ls', directory)).split('\n')).toEqual(['data', 'mark']);
  });
});
