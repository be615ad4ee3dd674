import { leftoverIds } from '../../commands/clean-up/leftovers.js';
import { listServices } from '../../commands/services/services.js';
import type { BackupDriver } from '../../drivers/backup/backup-driver.js';
import { Executor } from '../../drivers/executor.js';
import type { Backend } from '../../drivers/share-driver.js';
import { Backup } from '../../models/backup.js';
import { inBatches } from '../../models/batches.js';
import { unchecked } from './findings.js';

async function compare(driver: BackupDriver, lostHosts: Executor[]): Promise<string[]> {
  const unexpected = new Set(await driver.inventory(lostHosts));
  const missing: string[] = [];
  let isChanging = false;
  for await (const batch of inBatches(Backup, { where: { type: driver.type } })) {
    for (const { id, status, operationId, completedAt } of batch) {
      isChanging ||= operationId !== null || status === 'restoring';
      if (status === 'available' && !operationId && !unexpected.has(id)) missing.push(id);
      if (completedAt ?? operationId) unexpected.delete(id);
    }
  }
  const leftovers = await leftoverIds();
  const strays = isChanging ? [] : [...unexpected].filter((id) => !leftovers.includes(id));
  return [
    ...strays.map((id) => `the ${driver.type} backup store has ${id}, which is no backup`),
    ...missing.map((id) => `backup ${id} is missing from the ${driver.type} backup store`),
  ];
}

export async function checkBackups(drivers: BackupDriver[], backends: Backend[]): Promise<string[]> {
  const lost = (await listServices()).flatMap(({ backend, writtenOffAt }) => (writtenOffAt ? backend : []));
  const isLost = ({ id }: Executor): boolean =>
    backends.every(({ name, executor }) => executor.id !== id || lost.includes(name));
  const lostHosts = backends.map(({ executor }) => executor).filter(isLost);
  const checks = drivers.map((driver) => compare(driver, lostHosts).catch(unchecked(`${driver.type} backups`)));
  return (await Promise.all(checks)).flat();
}
