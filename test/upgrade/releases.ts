// What each release left behind. `npm run record-release` adds a folder for the version in package.json.
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { Stack } from '../support/stack.js';
import { withTemporal } from '../support/temporal-client.js';

const FOLDER = new URL('releases', import.meta.url).pathname;
const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));

export const isRecording = Boolean(process.env.RECORD_RELEASE);

export function record(name: string, content: unknown) {
  const file = join(FOLDER, version, `${name}.json.gz`);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, gzipSync(JSON.stringify(content), { level: 9 }));
}

export function recorded(pattern: RegExp) {
  return readdirSync(FOLDER, { recursive: true, encoding: 'utf8' })
    .filter((name) => pattern.test(name))
    .map((name) => ({ name, content: JSON.parse(gunzipSync(readFileSync(join(FOLDER, name))).toString()) }));
}

/** A closed workflow's history, without the names and paths of the machine that it ran on. */
export async function historyOf(stack: Stack, workflowId: string) {
  const history = await withTemporal(stack, async (client) => {
    const handle = client.workflow.getHandle(workflowId);
    await handle.result().catch(() => undefined);
    return handle.fetchHistory();
  });
  return JSON.parse(historyToJSON(history).replace(/\d+@[\w.]+/g, 'worker'), (key, value) =>
    key === 'stackTrace' ? '' : value,
  );
}
