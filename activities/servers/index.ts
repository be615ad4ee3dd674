import { serverFolder } from '../../commands/shares/folders.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import type { Backend, ShareServers } from '../../drivers/share-driver.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';
import { step } from '../step.js';
import type { Storage } from '../storage.js';

function serversOn({ servers, name }: Backend): ShareServers {
  if (!servers)
    throw new StepFailed('refused', { cause: `Backend ${name} no longer has driver_handles_share_servers.` });
  return servers;
}

/** The inventories of all of a backend's exporters. */
export async function exportsOf({ name, exporter, servers }: Backend): Promise<Map<string, string>> {
  if (!servers) return exporter.inventory();
  const started = await ShareServer.findAll({ where: { backend: name, provisioned: true } });
  return new Map(
    (await Promise.all(started.map((server) => servers.exporterOf(server).inventory()))).flatMap((exports) => [
      ...exports,
    ]),
  );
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
    await serversOn(backend).ensureRunning(server);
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
    server.provisioned ? serversOn(backend).ensureRunning(server) : Promise.resolve();
  await onServer(storage, id, start, signal);
}

/** For a worker's watch: starts again those of a backend's servers that have died. */
export async function reviveServers(storage: Storage, backend: Backend, signal: AbortSignal): Promise<void> {
  const wanted = await ShareServer.findAll({ where: { backend: backend.name, provisioned: true } });
  const running = await serversOn(backend).running(wanted.map(({ id }) => id));
  await Promise.all(
    wanted.filter(({ id }) => !running.includes(id)).map(({ id }) => ensureServerRunning(storage, id, signal)),
  );
}

export function createServerActivities(storage: Storage) {
  async function stop(server: ShareServer, backend: Backend, keepStorage: boolean): Promise<void> {
    await server.update({ provisioned: false });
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
