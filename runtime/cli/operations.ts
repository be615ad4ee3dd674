// `shareflow operations`
import { setTimeout as sleep } from 'node:timers/promises';
import { Op } from 'sequelize';
import { NotFound } from '../../domain/errors.js';
import { MIB } from '../../domain/values.js';
import { Operation } from '../../models/operation.js';
import { type Where, withInstallation } from './installation.js';

const BAR_WIDTH = 30;

function span(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

function progressLine({ state, progress, waiting }: Operation): string {
  const percent = state === 'succeeded' ? 100 : (progress.percent ?? 0);
  const { bytes_copied: copied, bytes_per_second: rate, seconds_left: left } = progress;
  const facts = [
    state,
    copied && `${Math.round(copied / MIB)} MiB`,
    left && rate && `${Math.round(rate / MIB)} MiB/s, ${span(left)} left`,
    waiting && `waiting for ${waiting.for} since ${waiting.since.replace(/\.\d+/, '')}`,
  ];
  const bar = '#'.repeat(Math.round((percent * BAR_WIDTH) / 100)).padEnd(BAR_WIDTH, '-');
  return `[${bar}] ${String(percent).padStart(3)}% ${facts.filter(Boolean).join(', ')}`;
}

async function list(): Promise<void> {
  const where = { finishedAt: null, [Op.or]: [{ deadline: null }, { waiting: { [Op.not]: null } }] };
  const running = await Operation.findAll({ where, order: ['createdAt'] });
  for (const operation of running) {
    console.log(
      `${operation.id}  ${span((Date.now() - operation.createdAt.getTime()) / 1000)}  ${progressLine(operation)}`,
    );
    for (const line of [operation.waiting?.cause, operation.waiting?.remedy]) if (line) console.log(`  ${line}`);
  }
  const timers = await Operation.count({ where: { finishedAt: null, deadline: { [Op.not]: null }, waiting: null } });
  console.log(`${running.length} running, besides ${timers} timers and replicas.`);
}

/** Takes an operation's id, or a resource's for its latest operation. */
async function follow(id: string): Promise<void> {
  const operation = await Operation.findOne({
    where: { [Op.or]: [{ id }, { resourceId: id }] },
    order: [['createdAt', 'desc']],
    rejectOnEmpty: new NotFound('Operation', id),
  });
  const { isTTY } = process.stdout;
  console.log(operation.id);
  for (let shown = ''; ; await sleep(250), await operation.reload()) {
    const line = progressLine(operation);
    if (line !== shown) process.stdout.write(isTTY ? `\r${line}\x1b[K` : `${line}\n`);
    shown = line;
    if (operation.finishedAt) break;
  }
  if (isTTY) console.log();
  if (operation.failure) console.log(operation.failure.cause ?? operation.failure.message);
  process.exitCode = operation.failure ? 1 : 0;
}

export function operations(id: string | undefined, where: Where): Promise<void> {
  return withInstallation(where, () => (id === undefined ? list() : follow(id)));
}
