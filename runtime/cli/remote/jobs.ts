// `shareflow job`, and the waiting that other commands share.
import type { Response } from 'undici';
import { SetupError } from '../../../domain/errors.js';
import { isRecord } from '../../../domain/values.js';
import { ProgressBar, progressLine } from '../progress.js';
import type { ApiClient, Row } from './api-client.js';
import { type Format, printable, printJson, printRow, printRows } from './output.js';

export interface JobFlags extends Format {
  wait?: boolean;
}

const REDRAW_SECONDS = 1;

const pathOf = (id: string): string => `operations/${encodeURIComponent(id)}`;
export const jobOf = (started: Response): string | null => started.headers.get('X-Operation-Id');

/** Draws a bar on standard error until the job ends. The job goes on if this is interrupted. */
export async function awaitEnd(api: ApiClient, id: string, percentOf?: () => Promise<unknown>): Promise<Row> {
  const bar = new ProgressBar(process.stderr);
  for (;;) {
    const job = await api.read(`${pathOf(id)}?wait=${REDRAW_SECONDS}`, 'operation');
    const progress = percentOf ? { percent: await percentOf() } : job.progress;
    bar.show(printable(progressLine({ ...job, progress })));
    if (!job.finished_at) continue;
    bar.end();
    return job;
  }
}

function requireSuccess({ error }: Row): void {
  if (isRecord(error)) throw new SetupError(printable(String(error.message)));
}

/** Follows the job that a request has started, if it has, and throws if that fails. */
export async function finish(api: ApiClient, started: Response, flags: JobFlags): Promise<void> {
  const id = jobOf(started);
  if (id) await follow(api, id, flags);
}

export async function follow(api: ApiClient, id: string, { json, wait = true }: JobFlags): Promise<void> {
  const job = wait ? await awaitEnd(api, id) : await api.read(pathOf(id), 'operation');
  if (json) printJson(job);
  else if (!wait) console.log(id);
  if (wait) requireSuccess(job);
}

export async function list(
  api: ApiClient,
  flags: Format & { share?: string; all?: boolean; allProjects?: boolean },
): Promise<void> {
  const jobs = await api.list('operations', 'operations', {
    resource_id: flags.share && (await api.idOf('share', flags.share)),
    under_way: flags.all ? undefined : true,
    all_tenants: flags.allProjects,
  });
  const rows = flags.json ? jobs : jobs.map((job) => ({ ...job, progress: progressLine(job) }));
  printRows(flags, rows, ['id', 'title', 'progress', 'created_at']);
}

export async function show(api: ApiClient, id: string, flags: Format): Promise<void> {
  printRow(flags, await api.read(pathOf(id), 'operation'));
}

export async function ask(api: ApiClient, id: string, request: 'complete' | 'cancel', flags: JobFlags): Promise<void> {
  await api.call(`${pathOf(id)}/action`, { [request]: null });
  if (request === 'complete' || flags.wait === false) return follow(api, id, flags);
  const job = await awaitEnd(api, id);
  if (flags.json) printJson(job);
  if (job.state !== 'cancelled') throw new SetupError(`The job has ${String(job.state)} before it could be cancelled.`);
}
