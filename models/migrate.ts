import { Umzug, type UmzugStorage } from 'umzug';
import { SetupError } from '../domain/errors.js';
import { database, lockUntilCommit, query, transaction } from './database.js';
import initial from './migrations/0001-initial.js';
import serversAndGroups from './migrations/0002-servers-and-groups.js';
import identity from './migrations/0003-identity.js';
import indexes from './migrations/0004-indexes.js';
import encryptedBackups from './migrations/0005-encrypted-backups.js';
import wireIdentities from './migrations/0006-wire-identities.js';
import foreignLocks from './migrations/0007-foreign-locks.js';
import serving from './migrations/0008-serving.js';
import claims from './migrations/0009-claims.js';
import backups from './migrations/0010-backups.js';
import lockTimeline from './migrations/0011-lock-timeline.js';
import disasters from './migrations/0012-disasters.js';
import labels from './migrations/0013-labels.js';
import moves from './migrations/0014-moves.js';
import smb from './migrations/0015-smb.js';
import credentials from './migrations/0016-credentials.js';
import exportLocations from './migrations/0017-export-locations.js';
import imports from './migrations/0018-imports.js';
import notices from './migrations/0019-notices.js';
import scale from './migrations/0020-scale.js';
import overviews from './migrations/0021-overviews.js';
import shareLookups from './migrations/0022-share-lookups.js';
import firstLabels from './migrations/0023-first-labels.js';
import lockTurns from './migrations/0024-lock-turns.js';

export const MIGRATIONS = {
  '0001-initial': initial,
  '0002-servers-and-groups': serversAndGroups,
  '0003-identity': identity,
  '0004-indexes': indexes,
  '0005-encrypted-backups': encryptedBackups,
  '0006-wire-identities': wireIdentities,
  '0007-foreign-locks': foreignLocks,
  '0008-serving': serving,
  '0009-claims': claims,
  '0010-backups': backups,
  '0011-lock-timeline': lockTimeline,
  '0012-disasters': disasters,
  '0013-labels': labels,
  '0014-moves': moves,
  '0015-smb': smb,
  '0016-credentials': credentials,
  '0017-export-locations': exportLocations,
  '0018-imports': imports,
  '0019-notices': notices,
  '0020-scale': scale,
  '0021-overviews': overviews,
  '0022-share-lookups': shareLookups,
  '0023-first-labels': firstLabels,
  '0024-lock-turns': lockTurns,
};

/** Umzug's own storage would create its table even for a command that only reads. */
const storage: UmzugStorage = {
  async executed() {
    const [table] = await query<{ found: boolean }>(`SELECT to_regclass('migrations') IS NOT NULL AS found`);
    const rows = table?.found ? await query<{ name: string }>('SELECT name FROM migrations ORDER BY name') : [];
    const unknown = rows.find(({ name }) => !(name in MIGRATIONS));
    if (unknown) {
      throw new SetupError(
        `The database was written by a newer Shareflow (migration ${unknown.name}). Upgrade this one.`,
      );
    }
    return rows.map(({ name }) => name);
  },
  async logMigration({ name }) {
    await query('CREATE TABLE IF NOT EXISTS migrations (name text PRIMARY KEY)');
    await query('INSERT INTO migrations VALUES ($1)', [name]);
  },
  unlogMigration: () => Promise.reject(new Error('Migrations only go forward.')),
};

const umzug = new Umzug({
  migrations: Object.entries(MIGRATIONS).map(([name, sql]) => ({ name, up: () => database().query(sql) })),
  storage,
  logger: undefined,
});

export const executedMigrations = (): Promise<string[]> => umzug.executed().then((all) => all.map(({ name }) => name));

/** Brings the schema up to date, or up `to` one migration, all or nothing, and returns the migrations that it ran. */
export function migrate(to?: string): Promise<string[]> {
  return transaction(async () => {
    await lockUntilCommit('migrations');
    return (await umzug.up(to ? { to } : {})).map(({ name }) => name);
  });
}

export async function requireCurrentSchema(): Promise<void> {
  if ((await umzug.pending()).length > 0) {
    throw new SetupError('The database schema is not up to date. Run `shareflow db migrate`.');
  }
}
