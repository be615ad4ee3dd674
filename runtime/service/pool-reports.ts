import { recordPools } from '../../commands/pools.js';
import { formatPoolName } from '../../domain/hosts.js';
import { GIB } from '../../domain/values.js';
import type { Backend } from '../../drivers/share-driver.js';

const gibibytes = (bytes: number): number => Math.floor((100 * bytes) / GIB) / 100;

/** A backend that fails to report is soon counted as down. */
export async function reportPools(host: string, backend: Backend): Promise<void> {
  const { reservedPercentage, maxOverSubscriptionRatio } = backend;
  const reports = (await backend.driver.reportPools()).map((pool) => ({
    name: formatPoolName({ host, backend: backend.name, pool: pool.name }),
    capacity: {
      totalGb: gibibytes(pool.totalBytes),
      freeGb: gibibytes(pool.freeBytes),
      reservedPercentage,
      maxOverSubscriptionRatio,
    },
    capabilities: { ...pool.capabilities, ...backend.capabilities },
  }));
  await recordPools(backend.name, backend.zone, reports);
}
