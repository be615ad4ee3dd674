// The acceptance tests of gophercloud, the library under Terraform's provider and the Kubernetes CSI driver.
import { execa } from 'execa';
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gophercloudSuite } from '../support/go.js';
import { PASSWORD } from '../support/stack.js';
import { behindKeystone } from './site.js';
import { type Suite, verdictsIn } from './suite.js';

/** The tests insist on these, but call no service that would know them. */
const OTHER_SERVICES = [
  'IMAGE_ID',
  'FLAVOR_ID',
  'FLAVOR_ID_RESIZE',
  'POOL_NAME',
  'EXTGW_ID',
  'NETWORK_ID',
  'SUBNET_ID',
];

const variables = (keystone: string) => ({
  OS_AUTH_URL: keystone,
  OS_USERNAME: 'admin',
  OS_PASSWORD: PASSWORD,
  OS_PROJECT_NAME: 'admin',
  OS_DOMAIN_ID: 'default',
  // These two switch on the tests of transfers and of replicas.
  OS_BRANCH: 'master',
  OS_MANILA_REPLICAS: 'true',
  ...Object.fromEntries(OTHER_SERVICES.map((name) => [`OS_${name}`, randomUUID()])),
});

export const gophercloud: Suite = {
  // One more, TestMessageDelete, skips itself: it looks for the messages of a made-up request.
  size: 48,
  async run(folder, only = '') {
    const [program, log] = [await gophercloudSuite(), join(folder, 'results.log')];
    const doctor = await behindKeystone({ revert_to_snapshot_support: true, replication_type: 'readable' }, (cloud) =>
      execa(program, ['-test.v', `-test.run=${only}`], {
        extendEnv: false,
        env: variables(cloud.keystone.url),
        stdout: { file: log },
        stderr: { file: join(folder, 'errors.log') },
        reject: false,
      }),
    );
    const line = /^--- (?<verdict>\w+): (?<name>\S+)/gm;
    return { ...verdictsIn(readFileSync(log, 'utf8'), line, ['PASS', 'FAIL', 'SKIP']), doctor };
  },
};
