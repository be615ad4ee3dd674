// The site that the clients are tried on: two backends without share servers, and two with them.
import { Cloud } from '../support/cloud.js';
import { serverBackend } from '../support/servers.js';
import type { Stack } from '../support/stack.js';

export const SITE = {
  config: `[DEFAULT]
enabled_share_backends = london,paris,rome,oslo
${['rome', 'oslo'].map((name) => `${serverBackend(name)}replication_domain = servers\n`).join('')}[backup]
zfs_dataset = backups/store`,
};

/** What the doctor says once the work that a client left behind has ended. */
export async function examine(stack: Stack) {
  await stack.settled();
  return stack.doctor();
}

/** Runs `work` behind Keystone, with the share type that OpenStack's own test sites have. Returns what the doctor says. */
export function behindKeystone(specs: object, work: (cloud: Cloud) => Promise<unknown>) {
  return Cloud.run((cloud) =>
    cloud.withShareflow(SITE, async (stack) => {
      await stack.admin.createType(specs, { name: 'dhss_false' });
      await work(cloud);
      return examine(stack);
    }),
  );
}
