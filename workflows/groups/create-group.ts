import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function createGroup(job: Job<'createGroup'>): Promise<void> {
  const saga = new Saga(job);
  return saga.run({
    steps: [
      {
        name: 'Choose a pool, and start the share server',
        run: async () => {
          const server = await records.placeGroup(job);
          if (server) await on(server).startServer(server.serverId);
        },
      },
      {
        name: "Wait for the group's first shares",
        run: () => saga.repeatUntil(() => records.areMembersMade(job), 'Let the shares be made'),
      },
    ],
    pointOfNoReturn: { name: 'Make the group available', run: () => records.leaveGroupIn(job, 'available') },
    failed: () => records.leaveGroupIn(job, 'error'),
  });
}
