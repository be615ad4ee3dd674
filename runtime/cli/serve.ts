import { Config } from '../config/config.js';
import { DEFAULT } from '../config/ini.js';
import { type Roles, startService } from '../service/service.js';
import { aborted, stopSignal } from '../signals.js';
import { bootstrap } from '../stack/bootstrap.js';
import { DataDir } from '../stack/data-dir.js';
import { settingsFor } from '../stack/settings.js';
import { type Installation, type Where, withInstallation } from './installation.js';

interface PortFlags {
  port?: number;
  monitoringPort?: number;
}

function withPorts({ settings, folder }: Config, { port, monitoringPort }: PortFlags): Config {
  const flags = [
    ...settingsFor(DEFAULT, { osapi_share_listen_port: port }),
    ...settingsFor('monitoring', { port: monitoringPort }),
  ];
  return new Config([...settings, ...flags], folder);
}

async function serveUntilStopped({ config, log }: Installation, roles: Roles, onReady: () => void): Promise<void> {
  const signal = stopSignal();
  const service = await startService(config, roles, log);
  void service.ready.then(onReady);
  await aborted(signal);
  await service.stop();
}

/** `shareflow api` and `shareflow worker`. */
export function serve(where: Where & PortFlags, roles: Roles): Promise<void> {
  return withInstallation(where, async ({ config, log }) => {
    await serveUntilStopped({ config: withPorts(config, where), log }, roles, () =>
      console.log(`Ready: ${roles.api ? 'the API' : 'a worker'}`),
    );
  });
}

/** The child of `shareflow up`. */
export function serveEmbedded(where: Where): Promise<void> {
  const dir = new DataDir(where.dataDir);
  return withInstallation(
    where,
    async ({ config, log }) => {
      const state = dir.readState();
      await bootstrap(state);
      await serveUntilStopped(
        { config: withPorts(config, { monitoringPort: state.ports.monitoring }), log },
        { api: true, worker: { backends: [] } },
        () => dir.write('run/shareflow.pid', `${process.pid}\n`),
      );
    },
    { migrates: true },
  );
}
