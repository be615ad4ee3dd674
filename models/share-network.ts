import { type CreationOptional, DataTypes, type NonAttribute, type Sequelize } from 'sequelize';
import type { NetworkFacts } from '../domain/addresses.js';
import type { Metadata } from '../domain/values.js';
import { defaulting, INTEGER, JSONB, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';

export class ShareNetwork extends Resource<ShareNetwork> {
  declare projectId: string;
  declare userId: string;
  declare name: string | null;
  declare description: string | null;
  declare status: CreationOptional<string>;
  declare securityServiceIds: CreationOptional<string[]>;

  declare subnets: NonAttribute<Subnet[]>;

  static define(sequelize: Sequelize): void {
    ShareNetwork.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        userId: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        status: defaulting(TEXT, 'active'),
        securityServiceIds: defaulting(DataTypes.ARRAY(UUID), []),
      },
      { sequelize },
    );
  }
}

export type SubnetFacts = Partial<Record<keyof NetworkFacts, string | number | null>>;

export class Subnet extends Resource<Subnet> {
  declare networkId: string;
  /** The subnet without a zone is the default, for every zone that has none of its own. */
  declare zone: string | null;
  declare neutronNetId: string | null;
  declare neutronSubnetId: string | null;
  /** What its owner said of it, until a server joins it and the network plugin says how it is. */
  declare facts: SubnetFacts | null;
  /** Only an operator can give it one, because it opens that VLAN to the project. */
  declare vlan: number | null;
  declare metadata: CreationOptional<Metadata>;

  static define(sequelize: Sequelize): void {
    Subnet.init(
      {
        ...resourceColumns(),
        networkId: UUID,
        zone: nullable(TEXT),
        neutronNetId: nullable(TEXT),
        neutronSubnetId: nullable(TEXT),
        facts: nullable(JSONB),
        vlan: nullable(INTEGER),
        metadata: defaulting(JSONB, {}),
      },
      { sequelize },
    );
  }
}
