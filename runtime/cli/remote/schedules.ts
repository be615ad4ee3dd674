// `shareflow schedule`
import { type ApiClient, contentOf } from './api-client.js';
import { finish, type JobFlags } from './jobs.js';
import { type Format, printRow, printRows } from './output.js';

export interface ScheduleFlags extends Format {
  cron?: string;
  timeZone?: string;
  keep?: Record<string, number>;
  backupType?: string;
  pause?: boolean;
  resume?: boolean;
}

const pathOf = (id: string): string => `schedules/${encodeURIComponent(id)}`;

function fieldsOf({ cron, timeZone, keep, pause, resume }: ScheduleFlags): object {
  return { cron, time_zone: timeZone, keep, enabled: pause ? false : resume };
}

export async function create(api: ApiClient, share: string, kind: string, flags: ScheduleFlags): Promise<void> {
  const schedule = {
    share_id: await api.idOf('share', share),
    kind,
    backup_type: flags.backupType,
    ...fieldsOf(flags),
  };
  printRow(flags, await api.read('schedules', 'schedule', { schedule }));
}

export async function list(
  api: ApiClient,
  share: string | undefined,
  flags: Format & { allProjects?: boolean },
): Promise<void> {
  const query = { share_id: share && (await api.idOf('share', share)), all_tenants: flags.allProjects };
  const rows = await api.list('schedules', 'schedules', query);
  printRows(flags, rows, ['id', 'share_id', 'kind', 'cron', 'time_zone', 'next_run_at']);
}

export async function show(api: ApiClient, id: string, flags: Format): Promise<void> {
  printRow(flags, await api.read(pathOf(id), 'schedule'));
}

export async function set(api: ApiClient, id: string, flags: ScheduleFlags): Promise<void> {
  printRow(flags, await contentOf(await api.call(pathOf(id), { schedule: fieldsOf(flags) }, 'PUT'), 'schedule'));
}

export async function run(api: ApiClient, id: string, flags: JobFlags): Promise<void> {
  await finish(api, await api.call(`${pathOf(id)}/action`, { run: null }), flags);
}

export async function remove(api: ApiClient, id: string): Promise<void> {
  await api.call(pathOf(id), undefined, 'DELETE');
}
