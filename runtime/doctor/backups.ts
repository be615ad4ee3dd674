import { leftoverIds } from '../../commands/clean-up/leftovers.js';
import type { BackupDriver } from '../../drivers/backup/backup-driver.js';
import { Backup } from '../../models/backup.js';
import { unchecked } from './findings.js';

async function compare(driver: BackupDriver): Promise<string[]> {
  const [stored, backups] = await Promise.all([driver.inventory(), Backup.findAll({ where: { type: driver.type } })]);
  const changing = backups.some(({ operationId, status }) => operationId !== null || status === 'restoring');
  const expected = backups.filter(({ completedAt, operationId }) => completedAt ?? operationId);
  const leftovers = await leftoverIds();
  const strays = changing
    ? []
    : stored.filter((id) => !leftovers.includes(id) && !expected.some((backup) => backup.id === id));
  const missing = backups.filter(
    ({ id, status, operationId }) => status === 'available' && !operationId && !stored.includes(id),
  );
  return [
    ...strays.map((id) => `the ${driver.type} backup store has ${id}, which is no backup`),
    ...missing.map(({ id }) => `backup ${id} is missing from the ${driver.type} backup store`),
  ];
}

export async function checkBackups(drivers: BackupDriver[]): Promise<string[]> {
  const checks = drivers.map((driver) => compare(driver).catch(unchecked(`${driver.type} backups`)));
  return (await Promise.all(checks)).flat();
}
