import type { Command } from 'commander';
import { connected, count, printing, remote, waiting } from './declare.js';
import type { JobFlags } from './jobs.js';
import type { Format } from './output.js';

interface CampaignFlags extends JobFlags {
  plan?: boolean;
  concurrency?: number;
  force?: boolean;
  rebuild?: boolean;
}

interface MovingFlags extends CampaignFlags {
  live?: boolean;
  nondisruptive?: boolean;
  autoComplete: boolean;
  maxFullness?: number;
}

const PLAN = ['--plan', 'only show what it would do'] as const;

function mannerOf({ concurrency, live, nondisruptive, autoComplete }: MovingFlags): object {
  const flags = { writable: live, preserve_metadata: live, preserve_snapshots: live, nondisruptive };
  return { concurrency, auto_complete: autoComplete, ...flags };
}

function addPoolCommands(program: Command): void {
  const pool = program.command('pool').description('move shares between pools, named as HOST@BACKEND#POOL');
  const moving = (usage: string, description: string): Command =>
    waiting(remote(pool, usage, description))
      .option(...PLAN)
      .option('--concurrency <count>', 'how many shares at a time (default: 2)', count)
      .option('--live', 'leave a share that could not stay writable, or keep its snapshots')
      .option('--nondisruptive', 'leave a share whose clients would have to mount again')
      .option('--no-auto-complete', 'copy, and switch only at `shareflow job complete`');

  moving('evacuate <pool>', 'close a pool, and move every share out of it').action(
    connected(({ api, campaigns }, name: string, flags: MovingFlags) =>
      flags.plan
        ? campaigns.plan(api, 'evacuation', { pool: name }, flags)
        : campaigns.run(api, 'evacuation', { pool: name, ...mannerOf(flags) }, flags),
    ),
  );
  remote(pool, 'reopen <pool>', 'let an evacuated pool take shares again').action(
    connected(({ api }, name: string) => api.call('scheduler-stats/pools/action', { reopen: { pool: name } })),
  );
  moving('rebalance', 'move shares off the pools that are too full')
    .requiredOption('--max-fullness <percent>', 'the fullest that a pool may be', count)
    .action(
      connected(({ api, campaigns }, flags: MovingFlags) => {
        const goal = { max_fullness: flags.maxFullness, nondisruptive: flags.nondisruptive };
        if (flags.plan) return campaigns.planRebalancing(api, goal, flags);
        return campaigns.run(api, 'rebalancing', { ...goal, ...mannerOf(flags) }, flags);
      }),
    );
}

function addBackendCommands(program: Command): void {
  const backend = program.command('backend').description('deal with a backend that is lost, named as HOST@BACKEND');
  const job = (name: string, description: string, kind: 'failover' | 'failback' | 'write_off'): Command =>
    waiting(remote(backend, `${name} <host>`, description))
      .option('--concurrency <count>', 'how many shares at a time (default: 8)', count)
      .action(
        connected(({ api, campaigns }, host: string, flags: CampaignFlags) => {
          if (flags.plan) return campaigns.plan(api, 'failover', { host }, flags);
          const { concurrency, force, rebuild } = flags;
          return campaigns.run(api, kind, { host, concurrency, force, rebuild }, flags);
        }),
      );
  job('fail-over', 'promote a replica of every share that is active there', 'failover')
    .option(...PLAN)
    .option('--force', 'do not ask it for its last writes');
  job('fail-back', 'give the shares that were failed over back to it, without loss', 'failback');
  job('write-off', 'give it up for good', 'write_off')
    .option('--rebuild', 'make the shares without a replica again, from their newest backups')
    .option('--force', 'even if it is up');
  waiting(remote(backend, 'reinstate <host>', 'use a backend that was written off again, as an empty one')).action(
    connected(async ({ api, jobs }, host: string, flags: JobFlags) =>
      jobs.finish(api, await api.call('services/reinstate', { host }), flags),
    ),
  );
}

function addSetAsideCommands(program: Command): void {
  const setAside = program.command('set-aside').description("data that is no share's any more");
  printing(remote(setAside, 'list', 'list it, with its size')).action(
    connected(async ({ api, output }, flags: Format) =>
      output.printRows(flags, await api.list('set-asides', 'set_asides'), [
        'id',
        'backend',
        'location',
        'reason',
        'share_id',
        'used_bytes',
      ]),
    ),
  );
  waiting(remote(setAside, 'delete <id>', 'destroy it')).action(
    connected(async ({ api, jobs }, id: string, flags: JobFlags) =>
      jobs.finish(api, await api.call(`set-asides/${encodeURIComponent(id)}`, undefined, 'DELETE'), flags),
    ),
  );
}

export function addOperatorCommands(program: Command): void {
  addPoolCommands(program);
  addBackendCommands(program);
  waiting(remote(program, 'rebuild <share>', 'make a share that has lost its storage again, from a backup'))
    .option('--backup <backup>', 'default: its newest')
    .option('--zone <zone>', 'the availability zone to make it in')
    .action(connected(({ api, backups }, share: string, flags: JobFlags) => backups.rebuild(api, share, flags)));
  addSetAsideCommands(program);
}
