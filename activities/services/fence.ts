import { Op } from 'sequelize';
import { recordSetAsides } from '../../commands/disasters/set-asides.js';
import { isUuid } from '../../domain/values.js';
import type { Exporter } from '../../drivers/exporters/exporter.js';
import type { Backend } from '../../drivers/share-driver.js';
import { Service } from '../../models/service.js';
import { ShareInstance } from '../../models/share-instance.js';
import { exportersOf } from '../storage.js';

/** An export is made after its instance is placed, so one that is listed first and then has no such row is a stray. */
export async function retireStrays(backend: Backend, spared = new Set<string>()): Promise<void> {
  for (const exporter of exportersOf(backend)) await retireStraysOf(exporter, spared);
}

async function retireStraysOf(exporter: Exporter, spared: Set<string>): Promise<void> {
  for (const id of await exporter.exportIds()) {
    const [instanceId = ''] = id.split('.');
    if (!isUuid(instanceId) || spared.has(instanceId)) continue;
    const where = { id: instanceId, pool: { [Op.not]: null } };
    if ((await ShareInstance.count({ where })) === 0) await exporter.ensureRetired(id);
  }
}

/** Shuts every client out of a backend that was written off and answers again. Its data is only listed. */
export async function fence(backend: Backend): Promise<void> {
  const { name, servers, smb, driver } = backend;
  for (const id of (await servers?.inventory()) ?? []) {
    await smb?.servers?.ensureStopped({ id, address: '' });
    await servers?.ensureGone({ id, address: '' });
  }
  await retireStrays(backend);
  const volumes = (await driver.inventory()).filter(({ id }) => isUuid(id));
  await recordSetAsides(name, 'written_off', [...volumes, ...((await driver.setAsides?.()) ?? [])]);
  await Service.update({ fenced: true }, { where: { backend: name } });
}
