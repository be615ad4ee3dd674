// The built-in identity service, for sites without Keystone.
import {
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type NonAttribute,
  type Sequelize,
} from 'sequelize';
import { key, TEXT } from './columns.js';
import { query } from './database.js';

export class Project extends Model<InferAttributes<Project>, InferCreationAttributes<Project>> {
  declare id: string;
  declare name: string;

  static define(sequelize: Sequelize): void {
    Project.init({ id: key(), name: TEXT }, { sequelize, timestamps: false });
  }
}

export class User extends Model<InferAttributes<User>, InferCreationAttributes<User>> {
  declare id: string;
  declare name: string;
  declare passwordHash: string;

  static define(sequelize: Sequelize): void {
    User.init({ id: key(), name: TEXT, passwordHash: TEXT }, { sequelize, timestamps: false });
  }
}

export class Membership extends Model<InferAttributes<Membership>, InferCreationAttributes<Membership>> {
  declare userId: string;
  declare projectId: string;
  declare role: string;

  declare user: NonAttribute<User>;
  declare project: NonAttribute<Project>;

  static define(sequelize: Sequelize): void {
    Membership.init({ userId: key(), projectId: key(), role: TEXT }, { sequelize, timestamps: false });
  }
}

export async function storeToken(digest: string, { userId, projectId }: Membership, expiresAt: Date): Promise<void> {
  await query('INSERT INTO tokens VALUES ($1, $2, $3, $4)', [digest, userId, projectId, expiresAt]);
}

type TokenHolder = Pick<Membership, 'userId' | 'projectId' | 'role'>;

export async function findTokenHolder(digest: string): Promise<TokenHolder | undefined> {
  const [holder] = await query<TokenHolder>(
    `SELECT user_id AS "userId", project_id AS "projectId", role
       FROM tokens JOIN memberships USING (user_id, project_id) WHERE digest = $1 AND expires_at > now()`,
    [digest],
  );
  return holder;
}

export async function revokeTokens(userId: string): Promise<void> {
  await query('DELETE FROM tokens WHERE user_id = $1', [userId]);
}
