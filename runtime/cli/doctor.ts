import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import { siteOf } from '../config/site.js';
import { examine } from '../doctor/doctor.js';
import { isUnchecked } from '../doctor/findings.js';
import { repair } from '../doctor/repair.js';
import { type Where, withInstallation } from './installation.js';

export function doctor(flags: Where & { repair?: boolean }): Promise<void> {
  return withInstallation(flags, async ({ config, log }) => {
    const found = await examine(config, log);
    let left = found;
    if (flags.repair && found.length > 0) {
      await repair(siteOf(config), [...createDrivers(config, sqlPrivateDataStore, log).backends.values()]);
      left = await examine(config, log);
    }
    // A difference has not gone just because its backend no longer answers.
    const mended = left.some(isUnchecked) ? [] : found.filter((one) => !isUnchecked(one) && !left.includes(one));
    for (const difference of mended) console.log(`Mended: ${difference}`);
    console.log(left.length > 0 ? left.join('\n') : 'No differences.');
    process.exitCode = left.length > 0 ? 1 : 0;
  });
}
