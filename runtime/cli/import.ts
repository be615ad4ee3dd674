import { SetupError } from '../../domain/errors.js';
import { keystoneOptionsOf } from '../config/keystone.js';
import { goBack } from '../import/go-back.js';
import { type ImportFlags, takeOver } from '../import/take-over.js';
import { type Where, withInstallation } from './installation.js';
import { hasLogin, loginFromEnvironment } from './remote/login.js';
import { Session } from './remote/session.js';

/** It logs in as the `OS_*` variables say, or else as the configuration's service user. */
export function importManila(flags: ImportFlags & Where): Promise<void> {
  return withInstallation(flags, async (installation) => {
    const keystone = keystoneOptionsOf(installation.config);
    if (!keystone)
      throw new SetupError(
        "Manila's shares belong to Keystone's projects. Give Shareflow Manila's [keystone_authtoken] first.",
      );
    const own = hasLogin() ? loginFromEnvironment() : undefined;
    const tls = { ...keystone.tls, ca: own?.tls.ca ?? keystone.tls.ca };
    const session = await Session.open({ ...(own ?? { ...keystone, ...keystone.endpoint }), tls });
    if (!(await (flags.undo ? goBack : takeOver)(installation, session, flags))) process.exitCode = 1;
  });
}
