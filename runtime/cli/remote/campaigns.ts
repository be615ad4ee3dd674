// The jobs that work through a pool's or a backend's shares: their plans, and their reports.
import { isRecord } from '../../../domain/values.js';
import { type ApiClient, type Row, rowsOf } from './api-client.js';
import { awaitEnd, type JobFlags } from './jobs.js';
import { type Format, printJson, printRows } from './output.js';

export type Campaign = 'evacuation' | 'rebalancing' | 'failover' | 'failback' | 'write_off';

const MISSES = ['not_moved', 'not_promoted', 'not_rebuilt'];
const OUTCOMES = ['moved', 'promoted', 'without_replica', 'lost', 'rebuilt', ...MISSES];

function linesOf(report: Row): Row[] {
  return OUTCOMES.flatMap((field) => {
    const entries: unknown[] = Array.isArray(report[field]) ? report[field] : [];
    return entries.map((entry) => {
      const { share_id: share, reason, ...facts } = isRecord(entry) ? entry : { share_id: entry };
      return { outcome: field.replace('_', ' '), share, detail: reason ?? facts };
    });
  });
}

/** Exits with 1 if a share is left where it should not be. */
export async function run(api: ApiClient, kind: Campaign, request: object, flags: JobFlags): Promise<void> {
  const path = `${kind.replace('_', '-')}s`;
  const started = await api.read(path, kind, { [kind]: request });
  const id = String(started.id);
  if (flags.wait === false) {
    if (flags.json) printJson(started);
    else console.log(id);
    return;
  }
  console.error(id);
  const standing = (): Promise<Row> => api.read(`${path}/${encodeURIComponent(id)}`, kind);
  await awaitEnd(api, id, async () => (await standing()).total_progress);
  const report = await standing();
  if (flags.json) printJson(report);
  else printRows(flags, linesOf(report), ['outcome', 'share', 'detail']);
  if (report.state !== 'succeeded' || MISSES.some((field) => rowsOf(report[field]).length > 0)) process.exitCode = 1;
}

export async function plan(
  api: ApiClient,
  kind: 'evacuation' | 'failover',
  request: object,
  flags: Format,
): Promise<void> {
  const key = `${kind}_plan`;
  const answer = await api.read(`${kind}-plans`, key, { [key]: request });
  if (flags.json) {
    printJson(answer);
    return;
  }
  const shares = rowsOf(answer.shares);
  printRows(flags, shares, [
    'share_id',
    'name',
    'how',
    'to',
    ...(kind === 'failover' ? ['last_synced_at'] : []),
    'obstacle',
  ]);
  if (Number(answer.count) > shares.length) console.log(`These are the oldest of ${String(answer.count)} shares.`);
}

export async function planRebalancing(api: ApiClient, request: object, flags: Format): Promise<void> {
  const answer = await api.read('rebalancing-plans', 'rebalancing_plan', { rebalancing_plan: request });
  if (flags.json) {
    printJson(answer);
    return;
  }
  printRows(flags, rowsOf(answer.moves), ['share_id', 'used_bytes', 'from', 'to']);
  printRows(flags, rowsOf(answer.pools), ['name', 'fullness', 'fullness_after']);
}
