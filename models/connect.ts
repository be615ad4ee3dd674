import { AccessRule } from './access-rule.js';
import { Backup } from './backup.js';
import { openDatabase } from './database.js';
import { DoctorReport } from './doctor-report.js';
import { EventDelivery } from './events.js';
import { ExportLocation } from './export-location.js';
import { FileServer } from './file-server.js';
import { Credential, FailedAttempt, Membership, Project, Token, User } from './identity.js';
import { FormerEndpoint, ImportedShare } from './imported.js';
import { Message } from './message.js';
import { Operation } from './operation.js';
import { AvailabilityZone, Pool } from './pool.js';
import { PrivateDatum } from './private-data.js';
import { ResourceLock } from './resource-lock.js';
import { Schedule } from './schedule.js';
import { SecurityService } from './security-service.js';
import { Service } from './service.js';
import { SetAside } from './set-aside.js';
import { GroupSnapshot, ShareGroup } from './share-group.js';
import { ShareInstance } from './share-instance.js';
import { ShareNetwork, Subnet } from './share-network.js';
import { ShareServer } from './share-server.js';
import { GroupType, QosType, ShareType } from './share-type.js';
import { Share } from './share.js';
import { Snapshot } from './snapshot.js';
import { NetworkAllocation } from './standalone-network.js';
import { Transfer } from './transfer.js';
import { StoredIdentity } from './wire-identities.js';

const MODELS = [
  AccessRule,
  AvailabilityZone,
  Backup,
  DoctorReport,
  EventDelivery,
  ExportLocation,
  FailedAttempt,
  FileServer,
  FormerEndpoint,
  GroupSnapshot,
  GroupType,
  ImportedShare,
  Membership,
  Message,
  NetworkAllocation,
  Operation,
  Pool,
  PrivateDatum,
  Project,
  QosType,
  ResourceLock,
  Schedule,
  SecurityService,
  Service,
  SetAside,
  Share,
  ShareGroup,
  ShareInstance,
  ShareNetwork,
  ShareServer,
  ShareType,
  Snapshot,
  StoredIdentity,
  Subnet,
  Credential,
  Token,
  Transfer,
  User,
];

/** Binds the models to a database, one per process. Connections are made when they are first needed. */
export function connectDatabase(url: string, poolSize: number, standbys?: string[]): { close(): Promise<void> } {
  const sequelize = openDatabase({ url, standbys }, poolSize);
  for (const model of MODELS) model.define(sequelize);
  Share.hasOne(ShareInstance, { as: 'instance', foreignKey: 'shareId', scope: { active: true } });
  ShareInstance.belongsTo(Share, { as: 'share', foreignKey: 'shareId' });
  ShareInstance.belongsTo(ShareType, { as: 'shareType', foreignKey: 'shareTypeId' });
  ShareInstance.hasMany(ExportLocation, { as: 'exportLocations', foreignKey: 'instanceId' });
  ShareInstance.belongsTo(ShareServer, { as: 'server', foreignKey: 'serverId' });
  ShareServer.belongsTo(ShareNetwork, { as: 'network', foreignKey: 'networkId' });
  ShareNetwork.hasMany(Subnet, { as: 'subnets', foreignKey: 'networkId' });
  GroupSnapshot.hasMany(Snapshot, { as: 'members', foreignKey: 'groupSnapshotId' });
  Snapshot.hasOne(ShareInstance, {
    as: 'shareInstance',
    sourceKey: 'shareId',
    foreignKey: 'shareId',
    scope: { active: true },
  });
  Schedule.belongsTo(Share, { as: 'share', foreignKey: 'shareId' });
  Membership.belongsTo(User, { as: 'user', foreignKey: 'userId' });
  Membership.belongsTo(Project, { as: 'project', foreignKey: 'projectId' });
  return sequelize;
}
