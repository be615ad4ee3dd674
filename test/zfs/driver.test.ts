// The driver alone. To run it on your own ZFS, as root, name two datasets that it may make others in:
//   SHAREFLOW_TEST_DATASETS=tank/test,other/test npx vitest run test/zfs/driver.test.ts
import { readlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { beforeAll, describe } from 'vitest';
import { LocalExecutor } from '../../drivers/local-executor.js';
import { needing, useStack } from '../support/needs.js';
import { driverSuite } from './driver-suite.js';
import { Drivers } from './drivers.js';

const ownDatasets = process.env.SHAREFLOW_TEST_DATASETS?.split(',');
const log = pino({ level: 'silent' });

/** Its files are those of the stack's mount namespace too. */
function executorIn(namespace: string) {
  const executor = new LocalExecutor(log, namespace);
  const root = readlinkSync(namespace).replace('ns/mnt', 'root');
  const files = Object.entries<any>(executor.files).map(([name, call]) => [
    name,
    (path: string, more) => call(root + path, more),
  ]);
  return Object.assign(executor, { files: Object.fromEntries(files) });
}

if (ownDatasets) {
  describe('the ZFS driver on your pools', () => driverSuite(new Drivers(() => new LocalExecutor(log)), ownDatasets));
} else {
  needing('storage')('the ZFS driver on zfs-fuse', () => {
    const stack = useStack();
    // Its exports must not reach this machine's own. statd's mount keeps them out of /var/lib/nfs.
    beforeAll(() =>
      stack.inside(
        'sh',
        '-ec',
        `touch /var/lib/nfs/etab /var/lib/nfs/rmtab; mkdir /run/etc /run/etc.work
         mount -t overlay overlay -o lowerdir=/etc,upperdir=/run/etc,workdir=/run/etc.work /etc`,
      ),
    );
    driverSuite(new Drivers(() => executorIn(join(stack.dir, 'run/mount-namespace'))), ['london', 'paris']);
  });
}
