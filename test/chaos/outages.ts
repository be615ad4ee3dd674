// Faults that last for minutes, or for ever. They strike the two remote hosts, one at a time, while the others go on.
import { setTimeout as sleep } from 'node:timers/promises';
import { onBackend } from '../support/backends.js';
import { BREAKAGES, RemoteHost, RemoteSite } from '../support/remote-hosts.js';
import { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { Random } from './random.js';

export const REMOTE_BACKENDS = ['east', 'west'];
const [SHORTEST_SECONDS, LONGEST_SECONDS] = [30, 150];
const JOB_SECONDS = 400;

export class Outages {
  private current?: Promise<unknown>;

  constructor(
    private readonly stack: Stack,
    private readonly remote: RemoteSite,
    private readonly random: Random,
  ) {}

  /** The operator's request, repeated until it is taken, and awaited. */
  private async operate(key: 'failover' | 'failback' | 'write_off', backend: string, fields: object = {}) {
    const { admin } = this.stack;
    const kind = { failover: 'failOver', failback: 'failBack', write_off: 'writeOff' }[key];
    const askedAt = new Date();
    // An answer may be lost, though its request was taken.
    const started = () =>
      this.stack.sql('SELECT * FROM operations WHERE kind = $1 AND created_at > $2', [kind, askedAt]);
    await until(
      async () => (await started()).length || onBackend(admin, key, backend, fields).then(() => false),
      Boolean,
      JOB_SECONDS,
    );
    return () => until(started, ([{ finished_at }]) => finished_at, JOB_SECONDS);
  }

  private begin(outage: (host: RemoteHost, backend: string) => Promise<unknown>) {
    if (this.current) return false;
    const index = this.random.below(REMOTE_BACKENDS.length);
    this.current = outage(this.remote.hosts[index], REMOTE_BACKENDS[index]).then(() => (this.current = undefined));
    this.current.catch(() => undefined);
    return true;
  }

  /** Half of them are met with a failover, and ended with a failback. */
  lasting(how: string) {
    const seconds = SHORTEST_SECONDS + this.random.below(LONGEST_SECONDS - SHORTEST_SECONDS);
    const failsOver = this.random.below(2) === 0;
    return this.begin(async (host, backend) => {
      const mend = await BREAKAGES[how](host);
      const [failedOver] = await Promise.all([
        failsOver && this.operate('failover', backend),
        sleep(seconds * 1000),
      ]).finally(mend);
      if (!failedOver) return;
      await failedOver();
      await (
        await this.operate('failback', backend)
      )();
    });
  }

  /** A new, empty host takes its name afterwards. */
  forGood() {
    return this.begin(async (host, backend) => {
      await host.wipe();
      await (
        await this.operate('write_off', backend, { rebuild: true })
      )();
      await host.boot();
      await this.stack.eventually(() => this.stack.admin.post('services/reinstate', { host: `shareflow@${backend}` }));
    });
  }

  async end() {
    await this.current;
  }
}
