import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Takes one share of Manila's, with its replicas, where it is. Until the point of no return it is only marked. */
export function importShare(job: Job<'importShare'>): Promise<void> {
  const { copies } = job.input;
  return new Saga(job).run({
    steps: copies.map((copy) => ({
      name: `Mark ${copy.location} as ours`,
      run: () => on(copy).claimImport(job, copy.instanceId, copy.location),
      undo: () => on(copy).unclaimImport(copy.instanceId),
    })),
    pointOfNoReturn: { name: 'Record that it is ours', run: () => records.markImported(job) },
    failed: () => records.failImport(job),
    afterwards: [
      ...copies.map((copy) => ({
        name: `Serve ${copy.location} in Manila's place`,
        run: () => on(copy).serveImport(copy.instanceId),
      })),
      { name: 'Make the share available, and start its timers', run: () => records.finishImport(job) },
    ],
  });
}
