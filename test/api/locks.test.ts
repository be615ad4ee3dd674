import { expect, test } from 'vitest';
import { useSharedStack } from '../support/needs.js';

const stack = useSharedStack();

test('a lock holds a share on every way out of its project, and only its owner lifts it', async () => {
  const owner = await stack.tenant();
  const colleague = await stack.tenant('member', owner.projectId);
  const { id } = await owner.createShare();
  const { resource_lock: lock } = await owner.post('resource-locks', { resource_lock: { resource_id: id } });
  const refusals = [
    owner.call('DELETE', `shares/${id}`),
    owner.try(id, 'soft_delete'),
    stack.admin.try(id, 'force_delete'),
    stack.admin.try(id, 'unmanage'),
    owner.call('POST', 'share-transfers', { transfer: { share_id: id } }),
    colleague.call('DELETE', `resource-locks/${lock.id}`),
  ];
  expect((await Promise.all(refusals)).map(({ status }) => status)).toEqual([403, 403, 403, 403, 403, 403]);
  await owner.ok('DELETE', `resource-locks/${lock.id}`);
  await owner.remove(`shares/${id}`);
});

test('a restricted rule is hidden from others, even from their filters, and stays until it is unrestricted', async () => {
  const owner = await stack.tenant();
  const colleague = await stack.tenant('member', owner.projectId);
  const { id } = await owner.createShare();
  const allowed = await owner.act(id, 'allow_access', {
    access_type: 'ip',
    access_to: '10.1.2.3',
    lock_visibility: true,
    lock_deletion: true,
  });
  await owner.finish(allowed);
  const access_id = allowed.body.access.id;
  expect([(await owner.rules(id))[0].access_to, (await colleague.rules(id))[0].access_to]).toEqual([
    '10.1.2.3',
    '******',
  ]);
  expect(await colleague.rules(`${id}&access_to=10.1.2.3`)).toEqual([]);
  expect((await owner.try(id, 'deny_access', { access_id })).status).toBe(403);
  expect((await colleague.try(id, 'deny_access', { access_id, unrestrict: true })).status).toBe(403);
  await owner.succeed(owner.act(id, 'deny_access', { access_id, unrestrict: true }));
  expect(await owner.rules(id)).toEqual([]);
});
