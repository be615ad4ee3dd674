import type { Order } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { findByUuid } from '../../models/columns.js';
import { ExportLocation } from '../../models/export-location.js';
import type { ShareInstance } from '../../models/share-instance.js';

/** Clients take the first, and Terraform sees a change in any other order. */
const BEST_FIRST: Order = [['preferred', 'desc'], 'adminOnly', 'path'];

/** Only an administrator is shown them all. */
export function exportLocationsOf(instances: { id: string }[], viewer?: Actor): Promise<ExportLocation[]> {
  return ExportLocation.findAll({
    where: { instanceId: instances.map(({ id }) => id), ...(!viewer?.isAdmin && { adminOnly: false }) },
    order: BEST_FIRST,
  });
}

/** For the oldest microversions, whose share and instance views list the export paths. */
export async function loadExportLocations(instances: ShareInstance[]): Promise<void> {
  const locations = await exportLocationsOf(instances);
  for (const instance of instances)
    instance.exportLocations = locations.filter(({ instanceId }) => instanceId === instance.id);
}

export async function getExportLocation(actor: Actor, instance: ShareInstance, id: string): Promise<ExportLocation> {
  const location = await findByUuid(ExportLocation, id);
  if (location?.instanceId !== instance.id || (location.adminOnly && !actor.isAdmin))
    throw new NotFound('Export location', id);
  return location;
}
