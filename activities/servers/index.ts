import { directoryOf, domainOf, reportStillInDomain } from '../../commands/networks/domain.js';
import { serverFolder } from '../../commands/shares/folders.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import type { Backend, ShareServers } from '../../drivers/share-driver.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';
import { step } from '../step.js';
import { exportersOf, type Storage, throughServer } from '../storage.js';

function serversOn({ servers, name }: Backend): ShareServers {
  if (!servers)
    throw new StepFailed('refused', { cause: `Backend ${name} no longer has driver_handles_share_servers.` });
  return servers;
}

/** The inventories of all of a backend's exporters. */
export async function exportsOf(backend: Backend): Promise<Map<string, string>> {
  const started =
    backend.servers && (await ShareServer.findAll({ where: { backend: backend.name, provisioned: true } }));
  const exporters = (started?.map((server) => throughServer(backend, server)) ?? [backend]).flatMap(exportersOf);
  const inventories = await Promise.all(exporters.map((exporter) => exporter.inventory()));
  return new Map(inventories.flatMap((exports) => [...exports]));
}

/** The ids of those that should run, and do not or only in part. */
export async function serversThatAreDown(backend: Backend, ids: string[]): Promise<string[]> {
  const [running, withoutSmb] = await Promise.all([serversOn(backend).running(ids), backend.smb?.servers?.down(ids)]);
  return ids.filter((id) => !running.includes(id) || withoutSmb?.includes(id));
}

async function run({ site }: Storage, server: ShareServer, backend: Backend): Promise<void> {
  const smb = backend.smb?.servers;
  if (!smb && !server.provisioned && (await directoryOf(server.networkId))) throw new StepFailed('security_service');
  await serversOn(backend).ensureRunning(server);
  await smb?.ensureRunning(server, () => domainOf(site.keyring, server.networkId));
}

/** A server's lock is held for every start and stop, and what is done is decided once it is held. */
function onServer<Result>(
  storage: Storage,
  id: string,
  work: (server: ShareServer, backend: Backend) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result | undefined> {
  const locked = async (): Promise<Result | undefined> => {
    const server = await ShareServer.findByPk(id);
    return server ? work(server, storage.backend(server.backend)) : undefined;
  };
  return storage.holding(`server ${id}`, locked, signal);
}

/** Starts a server at its first use. Parallel creates all come here, and the first does the work. */
async function ensureServer(storage: Storage, id: string | null): Promise<void> {
  if (id === null || (await ShareServer.findByPk(id))?.provisioned) return;
  await onServer(storage, id, async (server, backend) => {
    if (server.provisioned || server.status === 'deleting') return;
    await backend.driver.folders?.ensure(serverFolder(server));
    await run(storage, server, backend);
    await server.update({ provisioned: true, ...(server.status === 'creating' && { status: 'active' }) });
  });
}

export async function ensureServerOf(storage: Storage, instanceId: string): Promise<void> {
  await ensureServer(storage, (await ShareInstance.findByPk(instanceId))?.serverId ?? null);
}

/** For a server that is to take another's address, and so must not start before the switch. */
export async function ensureDormantServerOf(storage: Storage, instanceId: string): Promise<void> {
  const id = (await ShareInstance.findByPk(instanceId))?.serverId;
  if (!id) return;
  await onServer(storage, id, async (server, backend) => {
    if (server.status === 'deleting') return;
    await backend.driver.folders?.ensure(serverFolder(server));
    await serversOn(backend).mobility?.ensureDormant(server);
  });
}

export async function ensureServerRunning(storage: Storage, id: string, signal?: AbortSignal): Promise<void> {
  const start = (server: ShareServer, backend: Backend): Promise<void> =>
    server.provisioned ? run(storage, server, backend) : Promise.resolve();
  await onServer(storage, id, start, signal);
}

/** For a worker's watch: starts again those of a backend's servers that have died. */
export async function reviveServers(storage: Storage, backend: Backend, signal: AbortSignal): Promise<void> {
  const wanted = await ShareServer.findAll({ where: { backend: backend.name, provisioned: true } });
  const down = await serversThatAreDown(
    backend,
    wanted.map(({ id }) => id),
  );
  await Promise.all(down.map((id) => ensureServerRunning(storage, id, signal)));
}

export function createServerActivities(storage: Storage) {
  /** A domain that is out of reach must not keep the server from going. */
  async function leaveDomain(server: ShareServer, { smb }: Backend): Promise<void> {
    try {
      await smb?.servers?.ensureLeft(server, () => domainOf(storage.site.keyring, server.networkId));
    } catch (error) {
      if (!(error instanceof StepFailed)) throw error;
      await reportStillInDomain(storage.site, server, error.failure);
    }
  }

  async function stop(server: ShareServer, backend: Backend, keepStorage: boolean): Promise<void> {
    await server.update({ provisioned: false });
    await leaveDomain(server, backend);
    await backend.smb?.servers?.ensureStopped(server);
    await serversOn(backend).ensureGone(server);
    await backend.driver.folders?.[keepStorage ? 'release' : 'ensureGone']([serverFolder(server)]);
  }

  return {
    startServer: step((id: string) => ensureServer(storage, id)),

    removeServer: step((job: Job<'deleteServer'>) =>
      onServer(storage, job.resourceId, async (server, backend) => {
        if (server.operationId === job.id) await stop(server, backend, job.input.keepStorage);
      }),
    ),

    claimServer: step(async (job: Job<'manageServer'>) => {
      await onServer(storage, job.resourceId, async (server, backend) => {
        await storage.requireLive(job);
        if (!(await backend.driver.folders?.exists(serverFolder(server)))) {
          throw new StepFailed('refused', { message: `The backend has no share server ${server.identifier}.` });
        }
      });
      await ensureServer(storage, job.resourceId);
    }),

    unclaimServer: step((job: Job<'manageServer'>) =>
      onServer(storage, job.resourceId, async (server, backend) => {
        if (server.operationId === job.id) await stop(server, backend, true);
      }),
    ),
  };
}
