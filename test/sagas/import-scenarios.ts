// Only the command line takes a site over. These start its jobs alone, on datasets that are as Manila leaves them.
import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { beginGiveBack } from '../../commands/imports/give-back.js';
import { fingerprintOf, rowsOf } from '../../commands/imports/rows.js';
import { beginImport, type PlacedShare } from '../../commands/imports/take.js';
import { rowsOfShare } from '../../commands/recovery/labels.js';
import { systemRequester } from '../../domain/actor.js';
import { transaction } from '../../models/database.js';
import { ImportedShare } from '../../models/imported.js';
import { Share } from '../../models/share.js';
import { siteOf } from '../../runtime/config/site.js';
import { type Client, poolOf } from '../support/client.js';
import type { Stack } from '../support/stack.js';
import { asAnswer, type Scenario, status } from './scenario.js';

const dated = () => ({ id: randomUUID(), created_at: new Date('2020-01-01'), updated_at: null });

/** A share with a rule and a file `data`. With `replicated`, it also has a snapshot and a replica. */
export async function leftByManila(stack: Stack, user: Client, { type = '', text = '', replicated = false }) {
  const instances = (replicated ? ['london', 'paris'] : ['london']).map((backend, index) => {
    const one = { ...dated(), host: poolOf(backend), share_type_id: type, availability_zone: 'nova', metadata: {} };
    const location = { ...dated(), path: `127.0.0.1:/shares/${one.id}`, is_admin_only: false, preferred: false };
    const replica_state = index === 0 ? 'active' : 'in_sync';
    return {
      ...one,
      status: 'available',
      replica_state,
      locations: [location],
      dataset: `${backend}/theirs_${one.id}`,
    };
  });
  const [{ dataset }, replica] = instances;
  // In the stack's own pools, the doctor takes a dataset without any mark for a leftover.
  const foreign = ['-o', 'shareflow:released=never'];
  await stack.zfs('create', '-o', 'quota=2G', ...foreign, dataset);
  await stack.inside('sh', '-c', 'chmod 777 "$0"; printf %s "$1" >"$0/data"', `/run/shareflow/${dataset}`, text);
  if (replica) {
    await stack.zfs('snapshot', `${dataset}@first`);
    await stack.inside(
      'sh',
      '-c',
      'timeout 60 zfs send "$0" | zfs receive -u "$1"',
      `${dataset}@first`,
      replica.dataset,
    );
    for (const setting of ['readonly=on', foreign[1]]) await stack.zfs('set', setting, replica.dataset);
  }
  const owned = { project_id: user.projectId, user_id: user.userId, name: null, description: null, metadata: {} };
  const common = { ...owned, status: 'available', size: 2, share_proto: 'NFS' };
  const rule = { access_type: 'ip', access_to: '127.0.0.1', access_level: 'rw', state: 'active', metadata: {} };
  const rows = rowsOf({
    ...{ ...dated(), ...common, is_public: false, snapshot_support: true, replication_type: 'readable' },
    ...{ instances, rules: [{ ...dated(), ...rule }], locks: [] },
    snapshots: replica ? [{ ...dated(), ...common, instances: [] }] : [],
  } as any);
  return {
    ...rows,
    snapshots: rows.snapshots.map((row) => ({ ...row, providerLocation: 'first' })),
    service: 'manila@london',
    storage: Object.fromEntries(instances.map((one) => [one.id, one.dataset])),
  };
}

export async function importShare(stack: Stack, left: PlacedShare) {
  const { id } = await transaction(() => beginImport(systemRequester(siteOf(stack.config)), left));
  return { status: 202, operationId: id, body: { share: left.share } };
}

export function giveBack(stack: Stack, id: string) {
  return beginGiveBack(systemRequester(siteOf(stack.config)), id).then(
    (operation) => ({ status: 202, operationId: operation.id }),
    asAnswer,
  );
}

/** As if it had been taken from Manila just as it is now. */
export async function pretendImported(shareId: string) {
  if (!(await Share.findByPk(shareId))) return;
  const fingerprint = fingerprintOf(await rowsOfShare(shareId));
  await ImportedShare.upsert({ shareId, service: 'manila@london', fingerprint });
}

async function expectManilas(stack: Stack, user: Client, { share, storage }: PlacedShare) {
  const [dataset] = Object.values(storage);
  expect(await status(user, `shares/${share.id}`)).toBe('gone');
  expect(await stack.inside('cat', `/run/shareflow/${dataset}/data`)).toBe('theirs');
  expect(await stack.zfs('get', '-Hp', '-o', 'value', 'quota,refquota', dataset)).toBe(`${2 ** 31}\n0`);
  for (const name of Object.values(storage)) {
    const own = await stack.zfs('get', '-Hr', '-s', 'local', '-o', 'property', 'all', name);
    expect(own).not.toMatch(/shareflow:(instance|project|label)/);
    expect(await stack.zfs('list', '-Hr', '-t', 'snapshot', name)).not.toContain('shareflow_');
  }
}

async function replicatedInManila(stack: Stack, user: Client) {
  const { id: type } = await stack.admin.createType({ replication_type: 'readable' });
  return leftByManila(stack, user, { type, text: 'theirs', replicated: true });
}

export const IMPORT_SCENARIOS = {
  importShare: {
    async 'with a snapshot and a replica'(stack, user) {
      const left = await replicatedInManila(stack, user);
      return {
        act: () => importShare(stack, left),
        async check(succeeded) {
          if (!succeeded) return expectManilas(stack, user, left);
          expect(await status(user, `shares/${left.share.id}`)).toBe('available');
          const served = left.locations.map(async ({ path }) => [
            await stack.nfs.read(path, 'data'),
            await stack.nfs.access(path),
          ]);
          await expect
            .poll(async () => (await user.get(`share-replicas/${left.instances[1].id}/sync`)).sync.last_synced_at)
            .toBeTruthy();
          expect(await Promise.all(served)).toEqual([
            ['theirs', 'rw'],
            ['theirs', 'ro'],
          ]);
        },
      };
    },
  },
  giveBackShare: {
    async 'with a snapshot and a replica'(stack, user) {
      const left = await replicatedInManila(stack, user);
      await stack.admin.succeed(importShare(stack, left));
      await stack.admin.succeed(
        stack.admin.ok('POST', `share-replicas/${left.instances[1].id}/action`, { resync: null }),
      );
      return { act: () => giveBack(stack, left.share.id), check: () => expectManilas(stack, user, left) };
    },
  },
} satisfies Record<string, Record<string, Scenario>>;
