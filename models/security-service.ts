import type { NonAttribute, Sequelize } from 'sequelize';
import type { Keyring } from '../domain/keyring.js';
import { JSONB, nullable, Resource, resourceColumns, TEXT } from './columns.js';

export type SecuritySettings = Partial<
  Record<'dns_ip' | 'server' | 'domain' | 'user' | 'password' | 'ou' | 'default_ad_site', string | null>
>;

/** Share servers join one of type `active_directory`. No share is placed on a network that has another. */
export class SecurityService extends Resource<SecurityService> {
  declare projectId: string;
  declare type: string;
  declare name: string | null;
  declare description: string | null;
  /** It has the password only where no key is configured. */
  declare settings: SecuritySettings;
  declare sealedPassword: string | null;

  /** In a list, the networks that use it. */
  declare networkIds?: NonAttribute<string[]>;

  passwordWith(keyring: Keyring): string | null {
    return keyring.open(this.sealedPassword) ?? this.settings.password ?? null;
  }

  /** The columns that it would have after a change of its settings. */
  withSettings(keyring: Keyring, changes: SecuritySettings): Pick<SecurityService, 'settings' | 'sealedPassword'> {
    const { password, ...settings } = { ...this.settings, ...changes };
    if (password === undefined) return { settings, sealedPassword: this.sealedPassword };
    return password && !keyring.isEmpty
      ? { settings, sealedPassword: keyring.seal(password) }
      : { settings: { ...settings, password }, sealedPassword: null };
  }

  static define(sequelize: Sequelize): void {
    SecurityService.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        type: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        settings: JSONB,
        sealedPassword: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
