import { createProject, createUser } from '../../commands/identity/accounts.js';
import { groupTypes, shareTypes } from '../../commands/types/share-types.js';
import { transaction } from '../../models/database.js';
import { migrate } from '../../models/migrate.js';
import type { StackState } from './data-dir.js';

const ADMIN = { username: 'admin', project: 'admin' };

/** Brings the schema up to date. A new database also gets an administrator and the default types. */
export function bootstrap({ adminPassword, shareServers }: StackState): Promise<void> {
  return transaction(async () => {
    if (!(await migrate()).includes('0001-initial')) return;
    await createProject(ADMIN.project);
    await createUser(ADMIN.username, adminPassword, ADMIN.project, 'admin');
    const specs = {
      driver_handles_share_servers: shareServers ? 'True' : 'False',
      snapshot_support: 'True',
      create_share_from_snapshot_support: 'True',
    };
    const { id } = await shareTypes.create('default', {}, specs);
    await groupTypes.create('default', { shareTypeIds: [id] }, {});
  });
}
