import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import { addressesIn, type NetworkFacts, type NetworkPlugin } from '../domain/addresses.js';
import { StepFailed } from '../domain/failures.js';
import { key, UUID } from './columns.js';
import { lockUntilCommit } from './database.js';

export class NetworkAllocation extends Model<
  InferAttributes<NetworkAllocation>,
  InferCreationAttributes<NetworkAllocation>
> {
  declare address: string;
  declare serverId: string;

  static define(sequelize: Sequelize): void {
    NetworkAllocation.init({ address: key(), serverId: UUID }, { sequelize, timestamps: false });
  }
}

/** Hands out the addresses of a configured range. The table's key keeps one from being given twice. */
export class StandaloneNetwork implements NetworkPlugin {
  constructor(
    readonly facts: NetworkFacts,
    private readonly ranges: string[],
  ) {}

  async allocate(serverId: string): Promise<string> {
    await lockUntilCommit('addresses');
    const given = await NetworkAllocation.findAll();
    const own = given.find((allocation) => allocation.serverId === serverId);
    if (own) return own.address;
    const taken = new Set(given.map(({ address }) => address));
    for (const address of addressesIn(this.facts, this.ranges)) {
      if (taken.has(address)) continue;
      await NetworkAllocation.create({ address, serverId });
      return address;
    }
    throw new StepFailed('no_address');
  }

  async release(serverId: string): Promise<void> {
    await NetworkAllocation.destroy({ where: { serverId } });
  }
}
