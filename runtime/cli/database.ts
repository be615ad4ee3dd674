// `shareflow db`
import { once } from 'node:events';
import { createReadStream, createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { codeOf, messageOf, SetupError } from '../../domain/errors.js';
import { allSettledOrThrow } from '../../domain/promises.js';
import { linesOf } from '../../drivers/pump.js';
import { query, transaction } from '../../models/database.js';
import { dumpDatabase, loadDatabase } from '../../models/dump.js';
import { migrate } from '../../models/migrate.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { Share } from '../../models/share.js';
import { createDrivers } from '../backends.js';
import { clearCurrentShares } from '../doctor/recover.js';
import { type Where, withInstallation } from './installation.js';

export async function migrateDatabase(where: Where): Promise<void> {
  const ran = await withInstallation(where, () => migrate(), { migrates: true });
  console.log(ran.length > 0 ? `Migrated: ${ran.join(', ')}` : 'The schema is up to date.');
}

/** For a `catch`: a file's error is the user's to mend, and needs no stack. */
function asFileError(file: string): (error: unknown) => never {
  return (error) => {
    const isOfFile = /^(Z_|ENOENT|EACCES|EISDIR|ENOSPC|ENOTDIR|EROFS|EDQUOT|EIO)/.test(codeOf(error) ?? '');
    throw isOfFile ? new SetupError(`Cannot use ${file}: ${messageOf(error)}. Nothing was changed.`) : error;
  };
}

/** The file appears whole or not at all. It holds secrets, so only its owner can read it. */
async function writeDump(file: string): Promise<number> {
  const [draft, zipped] = [`${file}.${process.pid}.partial`, createGzip()];
  const written = pipeline(zipped, createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true }));
  const dumped = dumpDatabase(async (line) => {
    if (!zipped.write(`${line}\n`)) await Promise.race([once(zipped, 'drain'), written]);
  }).finally(() => zipped.end());
  try {
    const [, count] = await allSettledOrThrow<unknown>([written, dumped]);
    await rename(draft, file);
    return Number(count);
  } finally {
    await rm(draft, { force: true });
  }
}

export async function backUpDatabase(file: string, where: Where): Promise<void> {
  const count = await withInstallation(where, () => writeDump(file).catch(asFileError(file)), { migrates: true });
  console.log(`Wrote ${count} rows to ${file}.`);
}

async function* linesIn(file: string): AsyncGenerator<string> {
  const unzipped = createGunzip();
  // Its error reaches the reader of the last stream.
  pipeline(createReadStream(file), unzipped).catch(() => undefined);
  yield* linesOf(unzipped);
}

/** The storage may have moved on since the backup, so no job touches a share until its label has been compared. */
export function restoreDatabase(file: string, where: Where): Promise<void> {
  const restore = async (): Promise<number> => {
    const count = await loadDatabase(linesIn(file));
    await query('UPDATE shares SET outdated = true');
    await query('UPDATE operations SET relay_at = now() WHERE finished_at IS NULL');
    return count;
  };
  return withInstallation(
    where,
    async ({ config, log }) => {
      console.log(`Restored ${await transaction(restore).catch(asFileError(file))} rows from ${file}.`);
      await clearCurrentShares([...createDrivers(config, sqlPrivateDataStore, log).backends.values()]);
      const outdated = await Share.count({ where: { outdated: true } });
      if (outdated > 0) console.log(`${outdated} shares may have changed since. They are served, and their jobs wait.`);
      console.log('Now run `shareflow doctor --recover`.');
    },
    { migrates: true },
  );
}
