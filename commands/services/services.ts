import { type Attributes, Op, type WhereOptions } from 'sequelize';
import type { Requester } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import type { Site } from '../../domain/site.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { literally, NOTHING } from '../../models/listing.js';
import { Operation } from '../../models/operation.js';
import { Service } from '../../models/service.js';
import { ShareInstance } from '../../models/share-instance.js';
import { startOperation } from '../operations/lifecycle.js';

export const SHARE_BINARY = 'manila-share';

/** Makes a backend known before it has ever answered, so that it shows as down. */
export async function registerService(backend: string, host: string, zone: string): Promise<void> {
  const [updated] = await Service.update({ host, zone }, { where: { backend } });
  if (updated === 0) await Service.bulkCreate([{ backend, host, zone }], { ignoreDuplicates: true });
}

export async function isBackendUp(site: Site, backend: string): Promise<boolean> {
  return (await Service.findOne({ where: { backend } }))?.isUp(site.serviceDownSeconds) ?? false;
}

export async function isWrittenOff(backend: string): Promise<boolean> {
  return Boolean((await Service.findOne({ where: { backend } }))?.writtenOffAt);
}

export async function isFenced(backend: string): Promise<boolean> {
  return (await Service.count({ where: { backend, fenced: true } })) > 0;
}

export function listServices(): Promise<Service[]> {
  return Service.findAll({ order: ['id'] });
}

export function findService(host: string, binary = SHARE_BINARY): Promise<Service> {
  return Service.findOne({
    where: binary === SHARE_BINARY ? { host } : NOTHING,
    rejectOnEmpty: new NotFound('Service', `${binary} on ${host}`),
  });
}

/** A disabled backend gets no new shares. Those that it has are served and managed as before. */
export async function setServiceDisabled(
  host: string,
  binary: string,
  disabled: boolean,
  reason?: string | null,
): Promise<Service> {
  return (await findService(host, binary)).update({ disabled, disabledReason: disabled ? (reason ?? null) : null });
}

export async function backendsBeingEnsured(): Promise<string[]> {
  return (await Operation.findAll({ where: { kind: 'ensureShares', finishedAt: null } })).map(
    ({ resourceId }) => resourceId,
  );
}

/** Has a backend's mounts and exports checked and restored, unless that is under way. */
export function ensureShares(requester: Requester, backend: string): Promise<void> {
  return transaction(async () => {
    await lockUntilCommit(`ensure ${backend}`);
    const running = await Operation.findOne({ where: { resourceId: backend, kind: 'ensureShares', finishedAt: null } });
    requester.operationId = (
      running ?? (await startOperation(requester, 'ensureShares', { id: backend, projectId: null }, { backend }))
    ).id;
  });
}

export async function lockService(host: string): Promise<Service> {
  return (await findService(host)).reload({ lock: true });
}

/** By the pool's name, because a backend that does not report may have no pools on record. */
export const poolsOf = (backend: string): string => `%@${literally(backend)}#%`;

export const inPoolsOf = (backend: string): { pool: object } => ({ pool: { [Op.like]: poolsOf(backend) } });

export function instancesOn(
  backend: string,
  where: WhereOptions<Attributes<ShareInstance>> = {},
): Promise<ShareInstance[]> {
  return ShareInstance.findAll({ where: { [Op.and]: [inPoolsOf(backend), where] }, order: ['createdAt'] });
}
