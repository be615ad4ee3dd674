// The driver alone. To run it on your own ZFS, as root, name two datasets that it may make others in:
//   SHAREFLOW_TEST_DATASETS=tank/test,other/test npx vitest run test/zfs/driver.test.ts
import { mkdtempSync, readlinkSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { beforeAll, describe } from 'vitest';
import { LocalExecutor } from '../../drivers/local-executor.js';
import { startStorageHost, storagePaths } from '../../runtime/stack/storage-host.js';
import { surroundings } from '../support/daemons.js';
import { needing } from '../support/needs.js';
import { driverSuite } from './driver-suite.js';
import { Drivers } from './drivers.js';
import { neighbourSuite } from './neighbour-suite.js';

const ownDatasets = process.env.SHAREFLOW_TEST_DATASETS?.split(',');
const log = pino({ level: 'silent' });

/** The tests' exports must not reach this machine's own. */
const OWN_EXPORTS = `mount -t tmpfs tmpfs /var/lib/nfs; touch /var/lib/nfs/etab /var/lib/nfs/rmtab; mkdir /run/etc /run/etc.work
mount -t overlay overlay -o lowerdir=/etc,upperdir=/run/etc,workdir=/run/etc.work /etc`;

/** Its files are those of the mount namespace too. */
function executorIn(namespace: string) {
  const executor = new LocalExecutor(log, namespace);
  const root = readlinkSync(namespace).replace('ns/mnt', 'root');
  const files = Object.entries<any>(executor.files).map(([name, call]) => [
    name,
    (path: string, more) => call(root + path, more),
  ]);
  return Object.assign(executor, { files: Object.fromEntries(files) });
}

function suites(drivers: Drivers, datasets: string[]) {
  driverSuite(drivers, datasets);
  neighbourSuite(drivers, datasets);
}

if (ownDatasets) {
  describe('the ZFS driver on your pools', () => suites(new Drivers(() => new LocalExecutor(log)), ownDatasets));
} else {
  needing('storage')('the ZFS driver on zfs-fuse', () => {
    const around = { ...surroundings(mkdtempSync(join(tmpdir(), 'shareflow-test-'))), say: () => undefined };
    const { namespace } = storagePaths(around.dir);
    beforeAll(async () => {
      const storage = await startStorageHost(around, { fusePools: ['london', 'paris'] });
      await executorIn(namespace).run(['sh', '-ec', OWN_EXPORTS]);
      return () => storage.stop().then(() => rmSync(around.dir.root, { recursive: true }));
    });
    suites(new Drivers(() => executorIn(namespace)), ['london', 'paris']);
  });
}
