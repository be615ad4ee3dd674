import { fence } from '../../activities/services/fence.js';
import { holdOutdatedShares } from '../../activities/services/labels.js';
import { isBeingWrittenOff } from '../../commands/disasters/write-off.js';
import { recordPools, recordUsage } from '../../commands/pools/pools.js';
import {
  backendsBeingEnsured,
  ensureShares,
  isFenced,
  isWrittenOff,
  registerService,
} from '../../commands/services/services.js';
import { systemRequester } from '../../domain/actor.js';
import { formatPoolName } from '../../domain/hosts.js';
import type { Site } from '../../domain/site.js';
import { GIB } from '../../domain/values.js';
import type { Backend, DriverPool } from '../../drivers/share-driver.js';

/** Measuring the shares takes one part in this many of the time. */
const MEASURING_DUTY = 100;

const gibibytes = (bytes: number): number => Math.floor((100 * bytes) / GIB) / 100;

/** Reports a backend's pools. One that fails to is soon counted as down. */
export class BackendReporter {
  private wasUp = false;
  private isFenced = false;
  private readonly lockedPools = new Set<string>();
  private measured = { usage: '', nextAt: 0 };

  constructor(
    private readonly host: string,
    private readonly backend: Backend,
    private readonly site: Site,
  ) {}

  /** Until its labels have been compared with the database, none may be written over. */
  get mayLabel(): boolean {
    return this.wasUp;
  }

  async report(): Promise<void> {
    try {
      if (await isWrittenOff(this.backend.name)) await this.keepFenced();
      else await this.reportPools();
    } catch (error) {
      this.wasUp = false;
      throw error;
    }
  }

  /** Not on a host that is down or written off. */
  async reviveSamba(): Promise<void> {
    const host = this.backend.smb?.host;
    if (this.wasUp && host?.ensureRunning && (await host.isDown())) await host.ensureRunning();
  }

  private async keepFenced(): Promise<void> {
    const { name, driver } = this.backend;
    this.wasUp = false;
    if (await isBeingWrittenOff(name)) return;
    // It may come back any number of times, each with what its disks hold.
    const hasAnswered = await driver.reportPools().then(
      () => true,
      () => false,
    );
    if (hasAnswered && !(this.isFenced && (await isFenced(name)))) await fence(this.backend);
    this.isFenced = hasAnswered;
  }

  private async reportPools(): Promise<void> {
    const { host, backend, site, wasUp } = this;
    const { name, zone, reservedPercentage, maxOverSubscriptionRatio } = backend;
    this.isFenced = false;
    if (!wasUp) await registerService(name, `${host}@${name}`, zone);
    const pools = await backend.driver.reportPools();
    const domain = (await backend.driver.changesInPlace()) && backend.switchDomain;
    const capabilities = {
      ...backend.capabilities,
      ...(domain && { nondisruptive_domain: domain }),
      ...((await backend.smb?.isInstalled()) && { storage_protocol: 'NFS_CIFS' }),
    };
    const reports = pools.map((pool) => ({
      name: formatPoolName({ host, backend: name, pool: pool.name }),
      capacity: {
        totalGb: gibibytes(pool.totalBytes),
        freeGb: gibibytes(pool.freeBytes),
        usedBytes: pool.usedBytes,
        reservedPercentage,
        maxOverSubscriptionRatio,
      },
      capabilities: { ...pool.capabilities, ...capabilities },
    }));
    await recordPools(name, zone, reports);
    if (!wasUp) await holdOutdatedShares(backend);
    // At start, and after an outage, the host may have been rebooted.
    if (!wasUp) await ensureShares(systemRequester(site), name);
    await this.serveUnlocked(pools);
    this.wasUp = true;
    await this.measureShares(pools.map(({ usedBytes = 0 }) => usedBytes).join());
  }

  /** A job that is under way may have passed over a pool while it was locked, so the next one waits for its end. */
  private async serveUnlocked(pools: DriverPool[]): Promise<void> {
    const { backend, site, lockedPools } = this;
    for (const { name, locked } of pools) if (locked) lockedPools.add(name);
    const unlocked = pools.filter(({ name, locked }) => !locked && lockedPools.has(name));
    if (unlocked.length === 0 || (await backendsBeingEnsured()).includes(backend.name)) return;
    await ensureShares(systemRequester(site), backend.name);
    for (const { name } of unlocked) lockedPools.delete(name);
  }

  /** It lists every dataset, so it is done only when the pools have changed, and takes a small part of the time. */
  private async measureShares(usage: string): Promise<void> {
    const startedAt = performance.now();
    if (usage === this.measured.usage || startedAt < this.measured.nextAt) return;
    await recordUsage(await this.backend.driver.inventory());
    this.measured = { usage, nextAt: startedAt + MEASURING_DUTY * (performance.now() - startedAt) };
  }
}
