// Promise 3: quota equals a recount.
import { query } from '../../models/database.js';
import { usageDrift } from '../../models/quota.js';

export async function checkQuota(): Promise<string[]> {
  const drift = await usageDrift();
  const leaked = await query<{ id: string }>(
    'SELECT DISTINCT id FROM quota_reservations JOIN operations ON id = operation_id WHERE finished_at IS NOT NULL',
  );
  return [
    ...drift.map(
      ({ projectId, userId, shareTypeId, resource, amount }) =>
        `the usage of ${resource} in project ${projectId} (user ${userId}, share type ${shareTypeId}) is ${Math.abs(amount)} too ${amount > 0 ? 'low' : 'high'}`,
    ),
    ...leaked.map(({ id }) => `operation ${id} has ended, but still reserves quota`),
  ];
}
