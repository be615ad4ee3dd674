import { type CreationOptional, type NonAttribute, Op, type Sequelize, Transaction } from 'sequelize';
import type { ServerRef } from '../domain/operations.js';
import type { ServerStatus, TaskState } from '../domain/share-states.js';
import {
  BOOLEAN,
  DATE,
  defaulting,
  findByUuid,
  INTEGER,
  nullable,
  Resource,
  resourceColumns,
  TEXT,
  UUID,
} from './columns.js';
import { query } from './database.js';
import type { ShareNetwork } from './share-network.js';

/** An NFS server of its own for one subnet's shares on one backend. */
export class ShareServer extends Resource<ShareServer> {
  declare projectId: string;
  declare networkId: string;
  declare subnetId: string;
  declare backend: string;
  declare host: string;
  declare address: string;
  declare vlan: number | null;
  /** Names its storage on the backend. It is the id that the server had when it was first made. */
  declare identifier: string;
  declare status: ServerStatus;
  declare taskState: TaskState | null;
  declare sourceId: string | null;
  /** It has been started, and so is kept running. */
  declare provisioned: CreationOptional<boolean>;
  declare isAutoDeletable: CreationOptional<boolean>;
  /** When it was first seen to serve nothing. */
  declare idleSince: Date | null;
  declare operationId: string | null;

  declare network?: NonAttribute<ShareNetwork | null>;

  get ref(): NonAttribute<ServerRef> {
    return { serverId: this.id, backend: this.backend };
  }

  static define(sequelize: Sequelize): void {
    ShareServer.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        networkId: UUID,
        subnetId: UUID,
        backend: TEXT,
        host: TEXT,
        address: TEXT,
        vlan: nullable(INTEGER),
        identifier: TEXT,
        status: TEXT,
        taskState: nullable(TEXT),
        sourceId: nullable(UUID),
        provisioned: defaulting(BOOLEAN, false),
        isAutoDeletable: defaulting(BOOLEAN, true),
        idleSince: nullable(DATE),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}

export function lockServer(id: string): Promise<ShareServer | null> {
  return findByUuid(ShareServer, id, { lock: Transaction.LOCK.NO_KEY_UPDATE });
}

/** Brings `idle_since` up to date, and returns the servers that serve nothing and that no operation is at work on. */
export async function idleServers(): Promise<ShareServer[]> {
  const inUse = `(EXISTS (SELECT FROM share_instances WHERE server_id = share_servers.id)
               OR EXISTS (SELECT FROM share_groups WHERE server_id = share_servers.id) OR operation_id IS NOT NULL)`;
  // SQL, because it runs after every job, and so is to write only the rows that differ.
  await query(
    `UPDATE share_servers SET idle_since = CASE WHEN idle_since IS NULL THEN now() END WHERE (idle_since IS NULL) <> ${inUse}`,
  );
  return ShareServer.findAll({ where: { idleSince: { [Op.not]: null } } });
}
