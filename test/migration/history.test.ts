import { Client, Connection } from '@temporalio/client';
import { expect, test } from 'vitest';
import { otherPool } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';

needing('storage')('a migration that waits for complete', () => {
  const stack = useSharedStack();

  test('starts a new history when its own has grown long, and carries on', async () => {
    const { admin } = stack;
    const share = await (await stack.tenant()).createOpenShare();
    const host = otherPool(await admin.share(share.id));
    const { operationId } = await admin.migrateFirstPhase(share.id, host);
    const connection = Connection.lazy({ address: stack.description.temporal });
    const workflow = new Client({ connection }).workflow.getHandle(operationId);
    const { runId } = await workflow.describe();
    const currentRun = async () => (await workflow.describe()).runId;
    // Signals that mean nothing fill the history as days of passes would.
    for (let batch = 0; batch < 50 && (await currentRun()) === runId; batch++) {
      await Promise.all(Array.from({ length: 40 }, () => workflow.signal('filler')));
    }
    await expect.poll(currentRun).not.toBe(runId);
    await connection.close();

    await stack.nfs.write(share.path, 'late', 'kept');
    await admin.succeed(admin.act(share.id, 'migration_complete'));
    expect((await admin.share(share.id)).host).toBe(host);
    expect(await stack.nfs.read(share.path, 'late')).toBe('kept');
  });
});
