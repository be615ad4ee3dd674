// Programs that are written in Go, built from their modules.
import { execa } from 'execa';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { installedOnce } from './python.js';

const [PROVIDER_VERSION, GOPHERCLOUD_VERSION, TEMPORAL_VERSION] = ['3.4.0', '2.16.0', '1.32.0'];
/** Clients spend their time waiting for the API, so optimising them only makes the build longer. */
const QUICKLY = ['-gcflags=all=-N -l', '-ldflags=-s -w'];

/** Returns the folder that holds the provider. */
export function terraformProvider() {
  const name = 'terraform-provider-openstack';
  return installedOnce(`go-${name}-${PROVIDER_VERSION}`, `${name} ${PROVIDER_VERSION}`, (home) =>
    execa('go', ['install', ...QUICKLY, `github.com/${name}/${name}/v3@v${PROVIDER_VERSION}`], {
      env: { GOBIN: home },
    }),
  );
}

/** Returns the folder that holds Temporal's `server`, as sites run it, and `sql`, which makes its tables. */
export function temporalServer() {
  const programs = ['server', 'tools/sql'].map((name) => `go.temporal.io/server/cmd/${name}@v${TEMPORAL_VERSION}`);
  return installedOnce(`go-temporal-${TEMPORAL_VERSION}`, `Temporal's server ${TEMPORAL_VERSION}`, (home) =>
    execa('go', ['install', '-ldflags=-s -w', ...programs], { env: { GOBIN: home } }),
  );
}

/** Returns the program that runs gophercloud's acceptance tests of shared file systems. */
export async function gophercloudSuite() {
  const [module, program] = ['github.com/gophercloud/gophercloud/v2', 'acceptance.test'];
  const build = async (home: string) => {
    const go = (...args: string[]) => execa('go', args, { cwd: home });
    const tests = `${module}/internal/acceptance/openstack/sharedfilesystems/v2`;
    mkdirSync(home, { recursive: true });
    await go('mod', 'init', 'acceptance');
    await go('mod', 'edit', '-require', `${module}@v${GOPHERCLOUD_VERSION}`);
    await go('test', ...QUICKLY, '-mod=mod', '-c', '-o', program, '-tags', 'acceptance', tests);
  };
  const home = await installedOnce(
    `go-gophercloud-${GOPHERCLOUD_VERSION}`,
    `gophercloud ${GOPHERCLOUD_VERSION}`,
    build,
  );
  return join(home, program);
}
