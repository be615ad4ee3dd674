// `shareflow backup` and `shareflow rebuild`
import type { ApiClient } from './api-client.js';
import { awaitEnd, finish, type JobFlags, jobOf } from './jobs.js';
import { type Format, printRow } from './output.js';

export async function verification(api: ApiClient, backup: string, flags: Format): Promise<void> {
  printRow(flags, await api.read(`${await api.pathOf('backup', backup)}/verification`, 'verification'));
}

export async function verify(api: ApiClient, backup: string, flags: JobFlags): Promise<void> {
  const id = await api.idOf('backup', backup);
  const started = await api.call(`share-backups/${id}/action`, { verify: null });
  if (flags.wait === false) return finish(api, started, flags);
  const job = await awaitEnd(api, jobOf(started) ?? '');
  const verdict = await api.read(`share-backups/${id}/verification`, 'verification');
  // After a failure, the verdict may be that of an earlier day.
  printRow(flags, { ...verdict, error: job.error });
  if (job.state !== 'succeeded' || verdict.result !== 'intact') process.exitCode = 1;
}

export interface RestoreFlags extends JobFlags {
  share?: string;
  exact?: boolean;
  newShare?: string;
  protocol: string;
  shareType?: string;
}

export async function restore(api: ApiClient, backup: string, flags: RestoreFlags): Promise<void> {
  const id = await api.idOf('backup', backup);
  if (flags.newShare === undefined) {
    const into = { share_id: flags.share && (await api.idOf('share', flags.share)), exact: flags.exact };
    return finish(api, await api.call(`share-backups/${id}/action`, { restore: into }), flags);
  }
  const { size } = await api.read(`share-backups/${id}`, 'share_backup');
  const share = { name: flags.newShare, size, share_proto: flags.protocol, share_type: flags.shareType, backup_id: id };
  await finish(api, await api.call('shares', { share }), flags);
}

export async function rebuild(
  api: ApiClient,
  share: string,
  flags: JobFlags & { backup?: string; zone?: string },
): Promise<void> {
  const from = { backup_id: flags.backup && (await api.idOf('backup', flags.backup)), availability_zone: flags.zone };
  await finish(api, await api.call(`${await api.pathOf('share', share)}/action`, { rebuild: from }), flags);
}
