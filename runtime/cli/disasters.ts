// The commands for a backend that is lost. They are clients of the API, with the login of the `openstack` command.
import type { Response } from 'undici';
import { isRecord } from '../../domain/values.js';
import { ApiClient } from './api-client.js';

const PROGRESS_SECONDS = 2;

async function bodyOf(answer: Promise<Response>, key: string): Promise<Record<string, unknown>> {
  const body: unknown = await (await answer).json();
  return isRecord(body) && isRecord(body[key]) ? body[key] : {};
}

const rowsOf = (list: unknown): unknown[] => (Array.isArray(list) ? list : []);
const lineOf = (row: unknown): string =>
  isRecord(row)
    ? Object.entries(row)
        .map(([name, value]) => `${name}=${String(value)}`)
        .join('  ')
    : String(row);

const REPORTED = ['promoted', 'without_replica', 'not_promoted', 'lost', 'rebuilt', 'not_rebuilt'];

/** Follows the job to its end, and prints its report. It goes on if this is interrupted. */
export async function runAndReport(key: 'failover' | 'failback' | 'write_off', request: object): Promise<void> {
  const [api, path] = [await ApiClient.logIn(), `${key.replace('_', '-')}s`];
  let job = await bodyOf(api.call(path, { [key]: request }), key);
  console.log(job.id);
  for (let shown: unknown; !job.finished_at; job = await bodyOf(api.call(`${path}/${String(job.id)}`), key)) {
    if (job.total_progress !== shown) console.log(`${String((shown = job.total_progress))}%`);
    await api.awaitEnd(String(job.id), PROGRESS_SECONDS);
  }
  for (const name of REPORTED)
    for (const row of rowsOf(job[name])) console.log(`${name.replace('_', ' ')}: ${lineOf(row)}`);
  console.log(job.state);
  if (job.state !== 'succeeded' || rowsOf(job.not_promoted).length + rowsOf(job.not_rebuilt).length > 0)
    process.exitCode = 1;
}

export async function listSetAsides(): Promise<void> {
  const api = await ApiClient.logIn();
  for (let offset = 0; ;) {
    const body: unknown = await (await api.call(`set-asides?offset=${offset}`)).json();
    const page = rowsOf(isRecord(body) && body.set_asides);
    if (page.length === 0) return;
    for (const row of page) console.log(lineOf(row));
    offset += page.length;
  }
}

export async function ask(path: string, body?: object, method?: string): Promise<void> {
  const api = await ApiClient.logIn();
  const started = await api.call(path, body, method);
  if (started.headers.has('X-Operation-Id')) await api.finish(started);
}
