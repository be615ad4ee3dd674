import { tidyStore } from '../../activities/backups/upkeep.js';
import { closeSnapshotViews } from '../../activities/files/views.js';
import { Storage } from '../../activities/storage.js';
import { verifySuspects } from '../../commands/backups/verdicts.js';
import { BACKUP_STORE } from '../../domain/backups.js';
import { Config } from '../config/config.js';
import type { Background, Cue } from './background.js';
import { WorkerFileServer } from './files/server.js';

// What a worker does for backups and their files, besides the steps of jobs.
const [VERIFY_GATHER_MS, TIDY_GATHER_MS] = [1000, 3000];
/** After a store has failed, as each try starts restic several times. */
const BACK_OFF_MS = 60_000;

function keepStores(storage: Storage, background: Background): void {
  const suspicion: Cue = { on: ['suspects', 'ended'], gatherMs: VERIFY_GATHER_MS };
  background.whenDue('verify the backups that may be damaged', suspicion, () =>
    verifySuspects(storage.site).then(() => Infinity),
  );
  for (const driver of storage.backupDrivers.values()) {
    background.once(`close the views of the backup store ${driver.type}`, () => driver.closeViews?.());
    const cue: Cue = { on: ['ended'], gatherMs: TIDY_GATHER_MS, retryMs: BACK_OFF_MS };
    background.whenDue(`prune the backup store ${driver.type}`, cue, async () =>
      (await tidyStore(storage, driver, background.signal)) ? 0 : Infinity,
    );
  }
}

/** Returns a function that ends the downloads in progress. */
export function careForBackups(
  config: Config,
  storage: Storage,
  served: string[],
  background: Background,
): () => Promise<void> {
  if (served.includes(BACKUP_STORE)) keepStores(storage, background);
  for (const name of served.filter((one) => one !== BACKUP_STORE))
    background.once(`close the views of backend ${name}`, () => closeSnapshotViews(storage, storage.backend(name)));

  const { files, general } = config;
  const server = new WorkerFileServer(storage, {
    backends: served,
    host: files.get('listen'),
    port: files.get('port'),
  });
  background.repeat('serve the files of backups and snapshots', general.get('report_interval') * 1000, () =>
    server.announce(general.get('service_down_time')),
  );
  return () => server.close();
}
