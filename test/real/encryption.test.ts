import { afterAll, describe, expect, test } from 'vitest';
import { ANY_WAY, LIVE } from '../support/client.js';
import { until } from '../support/until.js';
import { server } from './guest.js';
import { backendsOverSsh, mountPointOf, openShare, useStackOverSsh } from './site.js';

describe('encrypted pools', () => {
  afterAll(() => server.sh('rm -f /etc/exports.d/sealed.*; exportfs -r'));
  const backends = backendsOverSsh(
    'sealed',
    ['alpha', 'beta', 'vault'],
    'nfs_exporter = kernel\nkernel_export_prefix = sealed',
  );
  const stack = useStackOverSsh(`${backends}[beta]\nallow_unencrypted_copies = True`);
  const pool = (name: string) => `shareflow@${name}#${name}`;
  const described = async (id: string) =>
    server.sh(
      'cat "$1/file"; timeout 60 zfs get -H -o value keystatus "$1"',
      await mountPointOf((await stack.storageOf(id)).dataset),
    );

  async function filled(zone: string, specs: object = {}) {
    const share = await openShare(stack.admin, zone, specs);
    await server.sh('echo secret >"$1/file"', share.path.split(':')[1]);
    return share;
  }

  /** Waits for a report of the encrypted backend that began after now. */
  async function wholeReport() {
    const reportedAt = async () => (await stack.admin.get('services?host=shareflow@vault')).services[0].updated_at;
    for (let count = 0; count < 2; count++) {
      const before = await reportedAt();
      await until(reportedAt, (now) => now !== before);
    }
  }

  test('are the destination and the source of a migration, and of a share from a snapshot', async () => {
    const { admin } = stack;
    const { id } = await filled('alpha');
    await admin.migrate(id, pool('vault'));
    const copy = await admin.createShare({ snapshot_id: (await admin.createSnapshot(id)).id });
    expect([await described(id), await described(copy.id)]).toEqual(['secret\navailable', 'secret\navailable']);
    await admin.migrate(copy.id, pool('beta'));
    expect(await described(copy.id)).toBe('secret\n-');
    // It is still mounted within the pool that it has left, which a later test locks.
    await admin.remove(`shares/${copy.id}`);
  });

  test('hold a replica, which can be promoted', async () => {
    const { id } = await filled('beta', { replication_type: 'readable' });
    const replica = await stack.admin.createReplica(id, { availability_zone: 'vault' });
    await stack.admin.succeed(stack.admin.promote(replica.id));
    expect(await described(id)).toBe('secret\navailable');
  });

  test('give nothing to a pool without encryption, unless the operator has allowed it', async () => {
    const { admin } = stack;
    const [{ id }, replicated] = [await filled('vault'), await filled('vault', { replication_type: 'readable' })];
    const { id: snapshot_id } = await admin.createSnapshot(replicated.id);
    const requests = [
      () => admin.act(id, 'migration_start', { host: pool('alpha'), ...LIVE }),
      () => admin.act(id, 'migration_start', { host: pool('alpha'), ...ANY_WAY, force_host_assisted_migration: true }),
      () => admin.requestShare({ snapshot_id, availability_zone: 'alpha' }),
      () =>
        admin.ok('POST', 'share-replicas', { share_replica: { share_id: replicated.id, availability_zone: 'alpha' } }),
    ];
    for (const request of requests) expect((await admin.finish(request())).error?.reason).toBe('cleartext');
  });

  test('say so while their key is not loaded, and serve their shares again when it is', async () => {
    const { admin } = stack;
    const { id, path } = await filled('vault');
    await server.sh(`exportfs -f
      for name in $(findmnt -rno SOURCE -t zfs | grep ^vault | sort -r); do timeout 60 zfs unmount "$name"; done
      timeout 60 zfs unload-key vault`);
    const { error } = await admin.finish(admin.requestShare({ availability_zone: 'vault' }));
    expect(error).toMatchObject({ reason: 'key_locked', message: expect.stringContaining('zfs load-key') });
    expect(
      (await admin.finish(admin.requestShare({ snapshot_id: (await admin.createSnapshot(id)).id }))).error.reason,
    ).toBe('key_locked');
    expect((await stack.cli(['config', 'check'])).stdout).toContain('its key is not loaded');
    await wholeReport();
    await server.sh('timeout 60 zfs load-key vault');
    const read = () => server.sh('cat "$1/file"', path.split(':')[1]);
    await until(read);
    // A parent that had been left for this to mount would cover the share.
    await server.sh('timeout 120 zfs mount -a');
    expect(await read()).toBe('secret');
  });
});
