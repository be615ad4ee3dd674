// `shareflow operations`
import { Op } from 'sequelize';
import { awaitOperation, UNDER_WAY } from '../../commands/operations/queries.js';
import { NotFound } from '../../domain/errors.js';
import { Operation } from '../../models/operation.js';
import { type Where, withInstallation } from './installation.js';
import { ProgressBar, progressLine, span } from './progress.js';

const REDRAW_MS = 250;

async function list(): Promise<void> {
  const running = await Operation.findAll({ where: UNDER_WAY, order: ['createdAt'] });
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
  console.log(operation.id);
  const bar = new ProgressBar(process.stdout);
  bar.show(progressLine(operation));
  while (!operation.finishedAt) bar.show(progressLine(await awaitOperation(operation, REDRAW_MS)));
  bar.end();
  if (operation.failure) console.log(operation.failure.cause ?? operation.failure.message);
  process.exitCode = operation.failure ? 1 : 0;
}

export function operations(id: string | undefined, where: Where): Promise<void> {
  return withInstallation(where, () => (id === undefined ? list() : follow(id)));
}
