import Joi from 'joi';
import { getMigrationProgress, requestOfMigration } from '../../commands/migration/requests.js';
import { type MigrationRequest, startMigration } from '../../commands/migration/start.js';
import { resetTaskState } from '../../commands/shares/update.js';
import { MIGRATION_FLAGS } from '../../domain/operations.js';
import { flag, noArguments, optionalFlag, reference, taskStateBody, text } from '../http/fields.js';
import { action, type Call, route, type Route } from '../http/route.js';
import { when } from '../http/view.js';

const startBody = Joi.object<MigrationRequest>({
  host: text().required(),
  ...Object.fromEntries(MIGRATION_FLAGS.map((name) => [name, flag.required()])),
  force_host_assisted_migration: optionalFlag,
  new_share_type_id: reference,
  new_share_network_id: reference,
});

async function showProgress({ actor, id, version }: Call): Promise<object> {
  const { taskState, progress, error } = await getMigrationProgress(actor, id);
  const { percent = 0, ...details } = progress;
  return { total_progress: percent, task_state: taskState, ...when(version >= 59, { details: { ...details, error } }) };
}

const versions = { since: 22, experimentalUntil: 95 };

export const migrationRoutes: Route[] = [
  action('shares', 'migration_start', {
    ...versions,
    since: 29,
    policy: 'share:migration_start',
    statusIfDone: 200,
    body: startBody,
    async handle({ actor, id, body, nothingToDo }) {
      if (!(await startMigration(actor, id, body))) nothingToDo();
    },
  }),
  ...(['complete', 'cancel'] as const).map((request) =>
    action('shares', `migration_${request}`, {
      ...versions,
      policy: `share:migration_${request}`,
      body: noArguments,
      handle: ({ actor, id }) => requestOfMigration(actor, id, request),
    }),
  ),
  action('shares', 'migration_get_progress', {
    ...versions,
    policy: 'share:migration_get_progress',
    status: 200,
    body: noArguments,
    returns: 'total_progress:int task_state details:any',
    handle: showProgress,
  }),
  route({
    method: 'GET',
    path: '/shares/:id/migration-progress',
    since: 98,
    policy: 'share:migration_get_progress',
    returns: 'total_progress:int task_state details:any',
    handle: showProgress,
  }),
  action('shares', 'reset_task_state', {
    ...versions,
    policy: 'share:reset_task_state',
    body: taskStateBody,
    handle: ({ actor, id, body }) => resetTaskState(actor, id, body.task_state),
  }),
];
