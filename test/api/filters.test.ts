import { expect, test } from 'vitest';
import { needing, useSharedStack } from '../support/needs.js';

needing('storage')('what real clients ask of lists', () => {
  const stack = useSharedStack();

  test('display_name and display_description filter as name and description do', async () => {
    const user = await stack.tenant();
    for (const name of ['one', 'other']) {
      const labels = { name, description: `about ${name}` };
      const { id: share_id } = await user.createShare(labels);
      await user.createSnapshot(share_id, labels);
      await user.succeed(user.ok('POST', 'share-backups', { share_backup: { share_id, ...labels } }));
    }
    for (const list of ['shares', 'snapshots', 'share-backups']) {
      for (const filter of ['display_name=one', 'display_description=about+one', 'display_name~=ne']) {
        const rows = (await user.get(`${list}/detail?${filter}`))[list.replace('-', '_')];
        expect(
          rows.map(({ name }) => name),
          `${list}?${filter}`,
        ).toEqual(['one']);
      }
    }
    expect((await user.get('shares?offset=9223372036854775807')).shares).toEqual([]);
    expect((await user.call('GET', 'shares?offset=-1')).status).toBe(400);
  });

  test("a type's access list has both of its paths in every microversion", async () => {
    const { id } = await stack.admin.createType({}, { 'share_type_access:is_public': false });
    for (const version of ['2.0', '2.99'])
      for (const path of ['share_type_access', 'os-share-type-access'])
        expect(await stack.admin.at(version).get(`types/${id}/${path}`)).toEqual({ share_type_access: [] });
  });
});
