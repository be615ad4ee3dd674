import { requireCurrentSchema } from '../../models/migrate.js';
import { Config } from '../config/config.js';
import { DEFAULT } from '../config/ini.js';
import { type Roles, startService } from '../service/service.js';
import { aborted, stopSignal } from '../signals.js';
import { bootstrap } from '../stack/bootstrap.js';
import { DataDir } from '../stack/data-dir.js';
import { settingsFor } from '../stack/settings.js';
import { type Installation, type Where, withInstallation } from './installation.js';

async function serveUntilStopped({ config, log }: Installation, roles: Roles, onReady: () => void): Promise<void> {
  const signal = stopSignal();
  const service = await startService(config, roles, log);
  void service.ready.then(onReady);
  await aborted(signal);
  await service.stop();
}

/** `shareflow api` and `shareflow worker`. */
export function serve(where: Where & { port?: number }, roles: Roles): Promise<void> {
  return withInstallation(where, async ({ config, log }) => {
    await requireCurrentSchema();
    const withPort = new Config(
      [...config.settings, ...settingsFor(DEFAULT, { osapi_share_listen_port: where.port })],
      config.folder,
    );
    await serveUntilStopped({ config: withPort, log }, roles, () =>
      console.log(`Ready: ${roles.api ? 'the API' : 'a worker'}`),
    );
  });
}

/** The child of `shareflow up`. */
export function serveEmbedded(where: Where): Promise<void> {
  const dir = new DataDir(where.dataDir);
  return withInstallation(where, async (installation) => {
    await bootstrap(dir.readState());
    await serveUntilStopped(installation, { api: true, worker: { backends: [] } }, () =>
      dir.write('run/shareflow.pid', `${process.pid}\n`),
    );
  });
}
