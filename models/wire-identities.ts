import { type InferAttributes, type InferCreationAttributes, Model, Op, type Sequelize } from 'sequelize';
import type { WireIdentities } from '../domain/wire-identity.js';
import { DATE, INTEGER, key, UUID } from './columns.js';

export class StoredIdentity extends Model<InferAttributes<StoredIdentity>, InferCreationAttributes<StoredIdentity>> {
  declare server: string;
  declare id: string;
  declare fsid: string | null;
  declare exportId: number | null;
  declare retiredAt: Date | null;

  static define(sequelize: Sequelize): void {
    StoredIdentity.init(
      { server: key(), id: key(), fsid: UUID, exportId: INTEGER, retiredAt: DATE },
      { sequelize, tableName: 'wire_identities', timestamps: false },
    );
  }
}

export function wireIdentitiesOf(server: string): WireIdentities {
  const inUse = { server, retiredAt: null };
  return {
    async find(id) {
      const stored = await StoredIdentity.findOne({ where: { ...inUse, id } });
      return stored ? { fsid: stored.fsid, exportId: stored.exportId } : undefined;
    },

    async claim(id, identity) {
      await StoredIdentity.bulkCreate([{ server, id, ...identity }], { ignoreDuplicates: true });
      return this.find(id);
    },

    async retire(id) {
      await StoredIdentity.destroy({ where: { ...inUse, id, exportId: null } });
      await StoredIdentity.update({ retiredAt: new Date() }, { where: { ...inUse, id } });
    },

    async freeOldest() {
      const retired = { server, retiredAt: { [Op.not]: null } };
      const oldest = await StoredIdentity.findOne({ where: retired, order: ['retiredAt'] });
      if (oldest) await StoredIdentity.destroy({ where: { ...retired, exportId: oldest.exportId } });
      return oldest?.exportId ?? undefined;
    },
  };
}

const nameOfShareServer = (id: string): string => `share server ${id}`;

export const wireIdentitiesOfShareServer = (id: string): WireIdentities => wireIdentitiesOf(nameOfShareServer(id));

export async function forgetWireIdentitiesOfShareServer(id: string): Promise<void> {
  await StoredIdentity.destroy({ where: { server: nameOfShareServer(id) } });
}
