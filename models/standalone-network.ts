import { addressesIn, type NetworkFacts, type NetworkPlugin } from '../domain/addresses.js';
import { StepFailed } from '../domain/failures.js';
import { lockUntilCommit, query } from './database.js';

/** Hands out the addresses of a configured range. The table's key keeps one from being given twice. */
export class StandaloneNetwork implements NetworkPlugin {
  constructor(
    readonly facts: NetworkFacts,
    private readonly ranges: string[],
  ) {}

  async allocate(serverId: string): Promise<string> {
    await lockUntilCommit('addresses');
    const given = await query<{ address: string; serverId: string }>(
      'SELECT address, server_id AS "serverId" FROM network_allocations',
    );
    const own = given.find((allocation) => allocation.serverId === serverId);
    if (own) return own.address;
    const taken = new Set(given.map(({ address }) => address));
    for (const address of addressesIn(this.facts, this.ranges)) {
      if (taken.has(address)) continue;
      await query('INSERT INTO network_allocations VALUES ($1, $2)', [address, serverId]);
      return address;
    }
    throw new StepFailed('no_address');
  }

  async release(serverId: string): Promise<void> {
    await query('DELETE FROM network_allocations WHERE server_id = $1', [serverId]);
  }
}
