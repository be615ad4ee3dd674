// Brings back what a recovered share or backup refers to. What the database has already is left as it is.
import { isDeepStrictEqual } from 'node:util';
import { Project } from '../../models/identity.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import { ShareServer } from '../../models/share-server.js';
import { GroupType, ShareType, type SpecSet } from '../../models/share-type.js';
import { NetworkAllocation } from '../../models/standalone-network.js';
import type { Label, Row } from './labels.js';

/** The ids that a label's projects and types have here, where a new database has made its own of the same name. */
export interface Renaming {
  projectId: string;
  typeId: (id: string) => string;
}

async function projectFor({ share: { projectId }, projectName: name }: Label): Promise<string> {
  if (name === undefined || (await Project.findByPk(projectId))) return projectId;
  return ((await Project.findOne({ where: { name } })) ?? (await Project.create({ id: projectId, name }))).id;
}

async function typeFor(
  model: typeof ShareType | typeof GroupType,
  row: Row<SpecSet>,
  projectId: string,
): Promise<string> {
  const namesake = (await model.findByPk(row.id)) ?? (await model.findOne({ where: { name: row.name } }));
  if (namesake && (namesake.id === row.id || isDeepStrictEqual(namesake.extraSpecs, row.extraSpecs)))
    return namesake.id;
  const name = namesake ? `${row.name.slice(0, 240)} (${row.id.slice(0, 8)})` : row.name;
  const projectIds = row.isPublic ? [] : [...new Set([...row.projectIds, projectId])];
  return (await model.create({ ...row, name, projectIds })).id;
}

export async function recoverSurroundings(label: Label): Promise<Renaming> {
  const projectId = await projectFor(label);
  const types = new Map<string, string>();
  const typeId = (id: string): string => types.get(id) ?? id;
  for (const row of label.shareTypes) types.set(row.id, await typeFor(ShareType, row, projectId));
  for (const row of label.groupTypes)
    types.set(row.id, await typeFor(GroupType, { ...row, shareTypeIds: row.shareTypeIds.map(typeId) }, projectId));

  const [unlessThere, atRest] = [{ ignoreDuplicates: true }, { projectId, operationId: null }];
  await ShareNetwork.bulkCreate(
    label.networks.map((row) => ({ ...row, projectId, securityServiceIds: [] })),
    unlessThere,
  );
  await Subnet.bulkCreate(label.subnets, unlessThere);
  await ShareServer.bulkCreate(
    label.servers.map((row) => ({ ...row, ...atRest, status: 'active' as const, taskState: null, idleSince: null })),
    unlessThere,
  );
  await NetworkAllocation.bulkCreate(
    label.servers.map(({ id, address, vlan }) => ({ serverId: id, address, vlan: vlan ?? 0 })),
    unlessThere,
  );
  const available = { ...atRest, status: 'available' } as const;
  await ShareGroup.bulkCreate(
    label.groups.map((row) => ({
      ...row,
      ...available,
      groupTypeId: typeId(row.groupTypeId),
      shareTypeIds: row.shareTypeIds.map(typeId),
    })),
    unlessThere,
  );
  await GroupSnapshot.bulkCreate(
    label.groupSnapshots.map((row) => ({ ...row, ...available })),
    unlessThere,
  );
  return { projectId, typeId };
}
