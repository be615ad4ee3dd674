import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import { addressesIn, type NetworkFacts, type NetworkPlugin } from '../domain/addresses.js';
import { StepFailed } from '../domain/failures.js';
import { INTEGER, key, UUID } from './columns.js';
import { lockUntilCommit } from './database.js';

export class NetworkAllocation extends Model<
  InferAttributes<NetworkAllocation>,
  InferCreationAttributes<NetworkAllocation>
> {
  /** 0 is the configured network, whichever VLAN that is. */
  declare vlan: number;
  declare address: string;
  declare serverId: string;

  static define(sequelize: Sequelize): void {
    NetworkAllocation.init(
      { vlan: { type: INTEGER, primaryKey: true }, address: key(), serverId: UUID },
      { sequelize, timestamps: false },
    );
  }
}

/** Hands out the addresses of a configured range. The table's key keeps one from being given twice. */
export class StandaloneNetwork implements NetworkPlugin {
  constructor(
    readonly facts: NetworkFacts,
    private readonly ranges: string[],
  ) {}

  async allocate(serverId: string, asked: number | null): Promise<string> {
    await lockUntilCommit('addresses');
    const vlan = asked === this.facts.segmentationId ? 0 : (asked ?? 0);
    const given = await NetworkAllocation.findAll({
      where: { vlan: vlan === 0 ? [0, this.facts.segmentationId ?? 0] : vlan },
    });
    const own = given.find((allocation) => allocation.serverId === serverId);
    if (own) return own.address;
    const taken = new Set(given.map(({ address }) => address));
    for (const address of addressesIn(this.facts, this.ranges)) {
      if (taken.has(address)) continue;
      await NetworkAllocation.create({ vlan, address, serverId });
      return address;
    }
    throw new StepFailed('no_address');
  }

  async handOver(serverId: string, heirId: string): Promise<void> {
    await NetworkAllocation.update({ serverId: heirId }, { where: { serverId } });
  }

  async release(serverId: string): Promise<void> {
    await NetworkAllocation.destroy({ where: { serverId } });
  }
}
