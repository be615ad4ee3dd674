import { setTimeout as sleep } from 'node:timers/promises';
import { Op } from 'sequelize';
import { SetupError } from '../../domain/errors.js';
import type { OperationKind } from '../../domain/operations.js';
import { Operation } from '../../models/operation.js';
import { readServices } from './read-site.js';
import type { Reader } from './reader.js';
import type { ManilaService } from './schemas.js';

const POLL_MS = 1000;

export async function stillUp(manila: Reader, hosts: string[]): Promise<ManilaService[]> {
  return (await readServices(manila)).filter(({ host, state }) => state === 'up' && hosts.includes(host));
}

export const stopFirst = ({ host }: ManilaService): string =>
  `Manila's share service ${host} is running. Stop it first, or it would go on syncing replicas and emptying the recycle bin.`;

/** One that has stopped shows as up for a minute more. One that reports again has not. */
export async function awaitStop(manila: Reader, seen: ManilaService[]): Promise<void> {
  const hosts = seen.map(({ host }) => host);
  console.log(`Waiting until Manila shows ${hosts.join(' and ')} as down.`);
  for (let up = seen; up.length > 0; up = await stillUp(manila, hosts)) {
    const running = up.find((now) => seen.some((then) => then.host === now.host && then.updated_at !== now.updated_at));
    if (running) throw new SetupError(stopFirst(running));
    await sleep(POLL_MS);
  }
}

/** Also waits for the jobs of an earlier run. Prints those that fail, and returns whether none did. */
export async function awaitJobs(kind: OperationKind, started: string[] = []): Promise<boolean> {
  const unfinished = { kind, finishedAt: null };
  const underWay = await Operation.findAll({ where: unfinished, attributes: ['id'] });
  const id = [...new Set([...started, ...underWay.map((one) => one.id)])];
  if (id.length > 0) console.log('The jobs go on if this is interrupted. `shareflow operations` shows them.');
  for (let shown = '', left = id.length; left > 0;) {
    await sleep(POLL_MS);
    left = await Operation.count({ where: unfinished });
    const line = `${id.length - left} of ${id.length} shares`;
    if (line !== shown) console.log((shown = line));
  }
  const failed = await Operation.findAll({ where: { id, failure: { [Op.not]: null } } });
  for (const { resourceId, failure } of failed)
    console.log(`It failed for share ${resourceId}: ${failure?.cause ?? failure?.message ?? ''}`);
  return failed.length === 0;
}
