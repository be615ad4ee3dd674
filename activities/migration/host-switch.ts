// The switch that clients outlive. The source's host holds them, and decides whether the shares have switched:
//
//   within one NFS server   it also sends the last writes, mounts the copies in their sources' place, and lets clients go
//   to another server       the worker sends the last writes and the clients' records, and asks the host to let the
//                           address go. The host refuses once its deadline has let clients back in
//
// The records follow the host. Until they have, the migration cannot be cancelled.
import { randomUUID } from 'node:crypto';
import { Op } from 'sequelize';
import {
  abandonCutover,
  beginCutover,
  markDrained,
  recordCutover,
  switchInstances,
} from '../../commands/migration/cutover.js';
import { exportLocationsOf } from '../../commands/shares/export-locations.js';
import { messageOf, Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { type Cutover, SNAPSHOT_CLIENTS } from '../../domain/migration.js';
import type { Migration } from '../../domain/operations.js';
import { CIFS } from '../../domain/smb.js';
import type { Succession } from '../../drivers/exporters/exporter.js';
import type { LastPass, Mirror } from '../../drivers/share-driver.js';
import { HostSwitch, type SwitchPlan, type SwitchReport } from '../../drivers/switch/host-switch.js';
import { AccessRule } from '../../models/access-rule.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { serveMounted } from '../access-rules/clients.js';
import { convergeExport, exportAt } from '../access-rules/exports.js';
import { ensureServerRunning } from '../servers/index.js';
import type { Storage, Stored } from '../storage.js';
import { mirrorOf, type Pair } from './copiers.js';

export const keepsAddress = ({ input }: Migration): boolean => 'servers' in input && input.keepsAddress === true;

const isSmb = ({ instance }: Stored): boolean => instance.share.protocol === CIFS;

async function whyNotInPlace({ source, destination }: Pair): Promise<string | undefined> {
  if (isSmb(source)) return 'SMB clients connect again by themselves, but their open files and locks may be lost';
  if (!source.backend.exporter.succession)
    return "only the kernel's NFS server keeps its file handles through a switch";
  const isOneServer =
    source.backend.switchDomain === destination.backend.switchDomain &&
    source.instance.serverId === destination.instance.serverId;
  if (!isOneServer) return "another NFS server serves the destination. Only a share server's address can move";
  return (await source.backend.driver.changesInPlace()) ? undefined : 'zfs-fuse does not keep file handles';
}

export async function canSwitchOnHost(job: Migration, pairs: Pair[]): Promise<boolean> {
  return keepsAddress(job) || (await Promise.all(pairs.map(whyNotInPlace))).every((why) => why === undefined);
}

export async function whyClientsCannotStay(pair: Pair): Promise<string | undefined> {
  const where = { shareId: pair.source.instance.shareId, snapshotId: { [Op.not]: null } };
  return (await whyNotInPlace(pair)) ?? ((await AccessRule.count({ where })) > 0 ? SNAPSHOT_CLIENTS : undefined);
}

/** A server that is to take an address over does not run yet. */
function successionOf({ backend, instance: { server } }: Stored): Succession {
  const { succession } = (server && backend.servers?.exporterOf(server)) ?? backend.exporter;
  if (!succession) throw new StepFailed('refused', { message: "A backend no longer has the kernel's NFS server." });
  return succession;
}

interface Planned extends Pair {
  mirror: Mirror;
  pass: LastPass;
  served: SwitchPlan['moves'][number]['export'];
}

async function plan(pair: Pair): Promise<Planned> {
  const { source, destination } = pair;
  const mirror = mirrorOf(pair);
  const pass = await mirror.planLastPass(source.volume, destination.volume);
  if (isSmb(source)) return { ...pair, mirror, pass, served: undefined };
  const heir = { id: destination.instance.id, succession: successionOf(destination) };
  const served = await successionOf(source).bequeath(await exportAt(source, pass.directory), heir);
  return { ...pair, mirror, pass, served };
}

/** The new server finds its exports and its clients' records when it starts. */
async function sendToNewServer(planned: Planned[], { source, destination }: Pair, signal: AbortSignal): Promise<void> {
  await Promise.all(planned.map(({ mirror, pass }) => mirror.sendLastPass(pass, signal)));
  const [from, to] = [source.instance.server, destination.instance.server];
  const saved = from && (await source.backend.servers?.mobility?.saveClients(from));
  if (!saved || !to) throw new StepFailed('refused', { message: 'A backend can no longer move its share servers.' });
  await destination.backend.servers?.mobility?.restoreClients(to, saved);
}

async function prepareNewServer({ destination, mirror, pass, served }: Planned): Promise<void> {
  await mirror.ensureAtPathOfSource(pass);
  if (served) await destination.backend.executor.files.write(served.heirFile, served.open);
}

/** Makes the records follow the host's report. Returns whether the shares have switched. */
async function follow(storage: Storage, job: Migration, cutover: Cutover, report: SwitchReport): Promise<boolean> {
  const { moves } = job.input;
  const { switched = false, pauseMs, commands, restarted, why } = report;
  await transaction(async () => {
    const paths = await exportLocationsOf(moves.map(({ source }) => ({ id: source.instanceId })));
    const pathOf = (id: string): string => paths.find(({ instanceId }) => instanceId === id)?.path ?? '';
    if (switched) {
      await markDrained(job, cutover);
      await switchInstances(
        storage.site,
        job,
        moves.map(({ source }) => pathOf(source.instanceId)),
      );
    } else await abandonCutover(job, { writable: false });
    const facts = { held_commands: commands, server_restarted: restarted, ...(why && { abandoned_because: why }) };
    await recordCutover(job, switched, { pauseMs, ...facts });
  }).catch((error: unknown) => {
    throw switched ? new Unavailable(`The switch cannot be recorded: ${messageOf(error)}`) : error;
  });
  if (switched) await serveDestinations(storage, job);
  else await serveSources(storage, job);
  return switched;
}

/** It may have been left unmounted by a command that ended late. */
async function serveSources(storage: Storage, { input }: Migration): Promise<void> {
  for (const { source } of input.moves) await storage.ifPresent(source.instanceId, serveMounted);
}

export async function serveDestinations(storage: Storage, job: Migration): Promise<void> {
  const { input } = job;
  if ('servers' in input && keepsAddress(job)) {
    for (const { destination } of input.moves)
      await storage.ifPresent(destination.instanceId, ({ backend, volume }) => backend.driver.ensureMounted(volume));
    await ensureServerRunning(storage, input.servers.destination.serverId);
  }
  for (const { destination } of input.moves) await storage.ifPresent(destination.instanceId, convergeExport);
}

/** For an attempt that an earlier step has left. Returns whether the shares have switched. */
export async function settleHostSwitch(storage: Storage, job: Migration): Promise<boolean> {
  const [operation, [move]] = [await Operation.findByPk(job.id), job.input.moves];
  const cutover = operation?.committed ? null : operation?.cutover;
  if (!cutover?.onHost || !move) return false;
  const host = new HostSwitch(storage.backend(move.source.backend).executor, cutover.attempt);
  return follow(storage, job, cutover, await host.end({ switched: false }));
}

export async function switchOnHost(
  storage: Storage,
  job: Migration,
  pairs: Pair[],
  { seconds, signal }: { seconds: number; signal: AbortSignal },
): Promise<boolean> {
  const planned = await Promise.all(pairs.map(plan));
  const [[first], isLeaving] = [planned, keepsAddress(job)];
  if (isLeaving) for (const one of planned) await prepareNewServer(one);
  const cutover = await beginCutover(job, randomUUID(), { onHost: true });
  if (!first || !cutover) return false;
  const host = new HostSwitch(first.source.backend.executor, cutover.attempt);
  const { home, link } = successionOf(first.source).server;
  const moves = planned.map(({ pass: { directory, source, snapshot, ...rest }, served }) => ({
    ...{ directory, source, snapshot },
    ...(!isLeaving && { ...rest, export: served }),
  }));

  async function attempt(from: Planned): Promise<SwitchReport> {
    // The host's program holds NFS clients only.
    for (const { source } of planned) if (isSmb(source)) await storage.ifPresent(source.instance.id, convergeExport);
    const report = await host.begin({ home, link: isLeaving ? link : undefined, seconds, moves });
    if (report.switched !== undefined) return report;
    await sendToNewServer(planned, from, AbortSignal.any([signal, AbortSignal.timeout(Math.ceil(seconds * 1000))]));
    return host.end({ switched: true });
  }
  const report = await attempt(first).catch((error: unknown) => {
    storage.log.warn({ cause: messageOf(error) }, 'A switch was interrupted');
    return host.end({ switched: false });
  });
  return follow(storage, job, cutover, report);
}
