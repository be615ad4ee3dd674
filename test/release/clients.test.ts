import { execa } from 'execa';
import { expect, test } from 'vitest';
import { Cloud } from '../support/cloud.js';
import { needing } from '../support/needs.js';
import { openstackClients } from '../support/python.js';
import { serverBackend } from '../support/servers.js';
import { Stack } from '../support/stack.js';

const config = `[DEFAULT]
enabled_share_backends = london,paris,rome,oslo
${serverBackend('rome')}${serverBackend('oslo')}[backup]
zfs_dataset = backups/store`;

async function useBothClients(stack: Stack) {
  const python = `${await openstackClients()}/python`;
  for (const name of ['sdk.py', 'command-line.py']) {
    const script = new URL(name, import.meta.url).pathname;
    const { all } = await execa('sh', ['-c', '. "$0/openrc" && exec "$1" -W ignore "$2"', stack.dir, python, script], {
      all: true,
      reject: false,
    });
    expect.soft(all, name).toBe('');
  }
  await stack.settled();
  expect(await stack.doctor()).toBe('No differences.');
}

needing('storage', 'python')('openstacksdk and every `openstack share` command work', () => {
  test('with the built-in identity', { timeout: 900_000 }, () => Stack.run({ config }, useBothClients));
  test('behind Keystone', { timeout: 900_000 }, () =>
    Cloud.run((cloud) => cloud.withShareflow({ config }, useBothClients)),
  );
});
