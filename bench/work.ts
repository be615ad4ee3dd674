// The REST work that is timed. It uses nothing that Manila lacks.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, type Reply } from '../test/support/client.js';
import type { send } from '../test/support/http.js';
import { inParallel, type Timings } from './measure.js';

export const CLIENTS = 8;
export const ROUNDS = 7;
const PATIENCE_MS = 120_000;

class FetchClient extends Client {
  protected override send: typeof send = async (url, request) => {
    const response = await fetch(url, request);
    return { status: response.status, headers: response.headers, text: await response.text() };
  };
}

/** With the HTTP client that a user's script would have, which is heavier than the tests' own. */
export const ordinary = ({ url, token, projectId, userId }: Client) =>
  new FetchClient(url, token, projectId, userId, { 'X-OpenStack-Manila-API-Version': '2.96' });

/** Polls at a tenth of the time waited so far, which neither hides a quick answer nor loads a slow server. */
async function poll(client: Client, path: string, done: (reply: Reply) => boolean) {
  for (const start = performance.now(); ;) {
    const reply = await client.call('GET', path);
    if (done(reply)) return;
    const waited = performance.now() - start;
    if (waited > PATIENCE_MS) throw new Error(`${path} is still ${JSON.stringify(reply.body)}`);
    await sleep(Math.max(5, waited / 10));
  }
}

const gone = ({ status }: Reply) => status === 404;
const available = ({ body }: Reply) => (body.share ?? body.snapshot)?.status === 'available';

export async function create(client: Client, name: string): Promise<string> {
  const { share } = await client.post('shares', { share: { share_proto: 'NFS', size: 1, name, description: name } });
  await poll(client, `shares/${share.id}`, available);
  return share.id;
}

export async function allow(client: Client, id: string) {
  const { body } = await client.act(id, 'allow_access', { access_type: 'ip', access_to: '127.0.0.1' });
  await poll(client, `share-access-rules/${body.access.id}`, (reply) => reply.body.access?.state === 'active');
}

export async function lifecycle(client: Client, timings: Timings) {
  const id = await timings.time('create, until available', () => create(client, 'life'));
  await timings.time('allow access, until active', () => allow(client, id));
  const snapshot = await timings.time('snapshot, until available', async () => {
    const path = `snapshots/${(await client.post('snapshots', { snapshot: { share_id: id } })).snapshot.id}`;
    await poll(client, path, available);
    return path;
  });
  await client.ok('DELETE', snapshot);
  await poll(client, snapshot, gone);
  await timings.time('soft delete and restore', async () => {
    await client.act(id, 'soft_delete');
    await client.act(id, 'restore');
  });
  await timings.time('create and withdraw a transfer', async () => {
    const { transfer } = await client.post('share-transfers', { transfer: { share_id: id } });
    await client.ok('DELETE', `share-transfers/${transfer.id}`);
  });
  await poll(client, `shares/${id}`, available);
  await timings.time('delete, until gone', async () => {
    await client.ok('DELETE', `shares/${id}`);
    await poll(client, `shares/${id}`, gone);
  });
}

export async function burstAndReads(client: Client, timings: Timings) {
  const ids: string[] = [];
  await timings.time(`200 creates by ${CLIENTS} clients`, () =>
    inParallel(CLIENTS, 200, async (n) => ids.push(await create(client, `burst-${n}`))),
  );
  for (let round = 0; round < ROUNDS; round++) {
    await timings.time('list by name~', () => client.get('shares/detail?name~=st-17'));
    await timings.time('list 200 in detail', () => client.get('shares/detail'));
  }
  await timings.time(`1,000 shows by ${CLIENTS} clients`, () =>
    inParallel(CLIENTS, 1000, (n) => client.share(ids[n % ids.length])),
  );
}
