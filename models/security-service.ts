import type { NonAttribute, Sequelize } from 'sequelize';
import { JSONB, nullable, Resource, resourceColumns, TEXT } from './columns.js';

export type SecuritySettings = Partial<
  Record<'dns_ip' | 'server' | 'domain' | 'user' | 'password' | 'ou' | 'default_ad_site', string | null>
>;

/** Stored and served for the API's sake. No driver can join one, so no share is placed on a network that has one. */
export class SecurityService extends Resource<SecurityService> {
  declare projectId: string;
  declare type: string;
  declare name: string | null;
  declare description: string | null;
  declare settings: SecuritySettings;

  /** In a list, the networks that use it. */
  declare networkIds?: NonAttribute<string[]>;

  static define(sequelize: Sequelize): void {
    SecurityService.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        type: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        settings: JSONB,
      },
      { sequelize },
    );
  }
}
