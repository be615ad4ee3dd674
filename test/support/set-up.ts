// Gets what the tests need. What cannot be had fails CI, and elsewhere skips the tests that need it.
import { hasOpenZfs } from '../../runtime/stack/host.js';
import { ensureTemporal } from '../../runtime/stack/temporal-server.js';
import { minioServer, newestRestic } from './conda.js';
import { surroundings } from './daemons.js';
import { keystoneServer, openstackClients } from './python.js';
import { installTools, missingTools } from './tools.js';

export default async function setUp({ provide }) {
  const host = await installTools();
  const temporal = await ensureTemporal(surroundings());

  const installed = await Promise.allSettled([openstackClients(), keystoneServer()]);
  const fromConda = await newestRestic()
    .then(minioServer)
    .then(
      () => undefined,
      (error) => `micromamba failed: ${error.shortMessage}`,
    );
  const lacks = {
    conda: fromConda,
    storage:
      (hasOpenZfs() ? 'they run on zfs-fuse, and this machine has OpenZFS' : host.noZfs) ??
      host.noNfs ??
      host.noNfsHelpers ??
      host.noSmb ??
      host.noPython ??
      host.noRestic ??
      (missingTools().length > 0 ? `install ${missingTools().join(' ')}` : undefined),
    python: installed.map((result) => result.status === 'rejected' && String(result.reason)).find(Boolean) || undefined,
  };
  for (const [what, why] of Object.entries(lacks).filter(([, why]) => why)) {
    if (process.env.CI) throw new Error(`The tests need ${what}, but ${why}`);
    console.warn(`Skipping the tests that need ${what}, because ${why}`);
  }
  provide('lacks', lacks);
  provide('temporal', temporal);
}
