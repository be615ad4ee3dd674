import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { backendOf } from '../../domain/hosts.js';
import { onBackend } from '../support/backends.js';
import { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import type { Scenario } from './scenario.js';
import { shareWithData, status } from './scenario.js';

const foldersOf = (stack: Stack) => join(stack.dir, 'shares/vendor');
const setAsides = async ({ admin }: Stack) => (await admin.get('set-asides?backend=vendor')).set_asides;

/** Waits until the backend of folders, if it was written off, has been fenced, and then takes it back. */
export async function reinstateVendor(stack: Stack) {
  const { admin } = stack;
  if ((await stack.sql('SELECT FROM services WHERE written_off_at IS NOT NULL')).length === 0) return;
  const isListed = async () => (await setAsides(stack)).length === readdirSync(foldersOf(stack)).length;
  if ((await stack.sql(`SELECT FROM pools WHERE backend = 'vendor'`)).length === 0) await until(isListed);
  await stack.eventually(() => admin.post('services/reinstate', { host: 'shareflow@vendor' }));
  await until(async () => (await admin.get('services?host=shareflow@vendor')).services[0].state === 'up');
  await stack.settled();
}

export async function makeSetAside(stack: Stack): Promise<string> {
  const id = crypto.randomUUID();
  mkdirSync(join(foldersOf(stack), id));
  await stack.sql(
    `INSERT INTO set_asides VALUES ($1, 'vendor', $2, 'written_off', NULL, NULL, 'available', NULL, now(), now())`,
    [id, join(foldersOf(stack), id)],
  );
  return id;
}

const changingSides =
  (key: 'failover' | 'failback'): Scenario =>
  async (stack, user) => {
    const { admin } = stack;
    const share = await shareWithData(stack, user, {
      share_type: (await admin.createType({ replication_type: 'readable' })).id,
    });
    const [replica, backend] = [await user.createReplica(share.id), backendOf(share.host)];
    if (key === 'failback') await admin.succeed(onBackend(admin, 'failover', backend));
    return {
      act: () => onBackend(admin, key, backend),
      async check(succeeded) {
        const path = await user.exportPath(share.id);
        if (succeeded) expect(path).toBe(key === 'failover' ? replica.path : share.path);
        expect([await stack.nfs.read(path, 'data'), await stack.nfs.access(path)]).toEqual([share.id, 'rw']);
      },
    };
  };

export const DISASTER_SCENARIOS = {
  failOver: { 'of one share': changingSides('failover') },
  failBack: { 'of one share': changingSides('failback') },
  writeOff: {
    async 'of a backend with one share'(stack, user) {
      const { id } = await user.createOpenShare({ availability_zone: 'far' });
      return {
        act: () => onBackend(stack.admin, 'write_off', 'vendor', { force: true, rebuild: true }),
        async check() {
          expect(await status(user, `shares/${id}`)).toBe('error');
          await reinstateVendor(stack);
        },
      };
    },
  },
  deleteSetAside: {
    async folder(stack) {
      const id = await makeSetAside(stack);
      return {
        act: () => stack.admin.ok('DELETE', `set-asides/${id}`),
        check: async (succeeded) =>
          expect(await status(stack.admin, `set-asides/${id}`)).toBe(succeeded ? 'gone' : 'error_deleting'),
      };
    },
  },
} satisfies Record<string, Record<string, Scenario>>;
