// The built-in identity service, for sites without Keystone.
import {
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type NonAttribute,
  type Sequelize,
} from 'sequelize';
import { DATE, INTEGER, key, TEXT } from './columns.js';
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

export class Token extends Model<InferAttributes<Token>, InferCreationAttributes<Token>> {
  declare digest: string;
  declare userId: string;
  declare projectId: string;
  declare expiresAt: Date;

  static define(sequelize: Sequelize): void {
    Token.init({ digest: key(), userId: TEXT, projectId: TEXT, expiresAt: DATE }, { sequelize, timestamps: false });
  }
}

/** The wrong guesses at one secret, in a window that ends at `expiresAt`. */
export class FailedAttempt extends Model<InferAttributes<FailedAttempt>, InferCreationAttributes<FailedAttempt>> {
  declare key: string;
  declare count: number;
  declare expiresAt: Date;

  static define(sequelize: Sequelize): void {
    FailedAttempt.init({ key: key(), count: INTEGER, expiresAt: DATE }, { sequelize, timestamps: false });
  }
}

/** SQL, because an upsert of Sequelize's cannot add to the row that it meets. */
export async function countFailedAttempt(secretKey: string, windowSeconds: number): Promise<void> {
  await query(
    `INSERT INTO failed_attempts AS old VALUES ($1, 1, now() + make_interval(secs => $2))
     ON CONFLICT (key) DO UPDATE SET count = CASE WHEN old.expires_at > now() THEN old.count + 1 ELSE 1 END,
       expires_at = CASE WHEN old.expires_at > now() THEN old.expires_at ELSE excluded.expires_at END`,
    [secretKey, windowSeconds],
  );
}

type TokenHolder = Pick<Membership, 'userId' | 'projectId' | 'role'>;

/** SQL, because Sequelize has no association over two columns. */
export async function findTokenHolder(digest: string): Promise<TokenHolder | undefined> {
  const [holder] = await query<TokenHolder>(
    `SELECT user_id AS "userId", project_id AS "projectId", role
       FROM tokens JOIN memberships USING (user_id, project_id) WHERE digest = $1 AND expires_at > now()`,
    [digest],
  );
  return holder;
}
