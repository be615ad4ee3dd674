// The built-in identity service, for sites without Keystone.
import {
  DataTypes,
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type NonAttribute,
  type Sequelize,
} from 'sequelize';
import type { ApiRule } from '../domain/api-rules.js';
import { BOOLEAN, DATE, INTEGER, JSONB, key, nullable, TEXT } from './columns.js';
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

/** Lets a program act for a user in one project, without the user's password. */
export class Credential extends Model<InferAttributes<Credential>, InferCreationAttributes<Credential>> {
  declare id: string;
  declare userId: string;
  declare projectId: string;
  declare name: string;
  declare description: string | null;
  declare secretHash: string;
  /** It has those of them that its user still has. */
  declare roles: string[];
  declare rules: ApiRule[] | null;
  /** Its tokens may make and delete credentials. */
  declare unrestricted: boolean;
  declare expiresAt: Date | null;

  static define(sequelize: Sequelize): void {
    Credential.init(
      {
        ...{ id: key(), userId: TEXT, projectId: TEXT, name: TEXT, description: nullable(TEXT), secretHash: TEXT },
        ...{
          roles: DataTypes.ARRAY(DataTypes.TEXT),
          rules: nullable(JSONB),
          unrestricted: BOOLEAN,
          expiresAt: nullable(DATE),
        },
      },
      { sequelize, timestamps: false, tableName: 'application_credentials' },
    );
  }
}

export class Token extends Model<InferAttributes<Token>, InferCreationAttributes<Token>> {
  declare digest: string;
  declare userId: string;
  /** Without one, it serves only to choose a project. */
  declare projectId: string | null;
  declare credentialId: string | null;
  declare expiresAt: Date;

  static define(sequelize: Sequelize): void {
    Token.init(
      { digest: key(), userId: TEXT, projectId: nullable(TEXT), credentialId: nullable(TEXT), expiresAt: DATE },
      { sequelize, timestamps: false },
    );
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

export interface TokenHolder extends Pick<Token, 'userId' | 'projectId' | 'credentialId' | 'expiresAt'> {
  role: string | null;
  credentialRoles: string[] | null;
  rules: ApiRule[] | null;
}

/** SQL, because Sequelize has no association over two columns. */
export async function findTokenHolder(digest: string): Promise<TokenHolder | undefined> {
  const [holder] = await query<TokenHolder>(
    `SELECT tokens.user_id AS "userId", tokens.project_id AS "projectId", tokens.expires_at AS "expiresAt", role,
            credential_id AS "credentialId", roles AS "credentialRoles", rules
       FROM tokens LEFT JOIN memberships USING (user_id, project_id) LEFT JOIN application_credentials ON id = credential_id
      WHERE digest = $1 AND tokens.expires_at > now()`,
    [digest],
  );
  return holder;
}
