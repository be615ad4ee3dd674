// The life of a Terraform configuration, as a member with an application credential of the built-in identity.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import type { Client } from '../support/client.js';
import { Stack } from '../support/stack.js';
import { Terraform } from '../support/terraform.js';
import { examine, SITE } from './site.js';
import type { Outcome, Suite } from './suite.js';
import { DATA_SOURCES, FIRST, IMPORTED, resources, RULE, UPDATED } from './terraform-configuration.js';

interface Scene {
  stack: Stack;
  user: Client;
  terraform: Terraform;
}

/** What Terraform has in its state, each with its `address`, `type`, `name` and `values`. */
async function stateOf(terraform: Terraform): Promise<any[]> {
  return JSON.parse(await terraform.ok('show', '-json')).values.root_module.resources;
}

async function resourcesOf(terraform: Terraform): Promise<Record<string, any>> {
  const managed = (await stateOf(terraform)).filter(({ mode }) => mode === 'managed');
  return Object.fromEntries(managed.map(({ name, values }) => [name, values]));
}

/** Each step starts from what the one before it left. */
const STEPS: Record<string, (scene: Scene) => Promise<unknown>> = {
  async apply({ stack, terraform }) {
    await terraform.apply();
    const { home, served, alice } = await resourcesOf(terraform);
    await stack.nfs.write(home.export_locations[0].path, 'data', 'kept');
    assert.deepEqual(home.all_metadata, { team: 'red', stage: 'test' });
    assert.equal(served.export_locations.length, 1);
    assert.ok(alice.access_key, 'A user rule has a password');
  },

  'a second plan': ({ terraform }) => terraform.requireNoChange(),

  async import({ terraform }) {
    const imports = (await stateOf(terraform)).map(({ address, type, values: { id, share_id } }) => {
      return `import {\n  to = ${address}\n  id = "${type === RULE ? `${share_id}/${id}` : id}"\n}\n`;
    });
    const other = new Terraform(
      `${terraform.folder}-imported`,
      resources(IMPORTED) + imports.join(''),
      terraform.login,
    );
    assert.match(await other.apply(), new RegExp(`${imports.length} imported, 0 added, 0 changed, 0 destroyed`));
    await other.requireNoChange();
  },

  async update({ stack, terraform }) {
    terraform.configure(resources(UPDATED));
    // The rule whose level changes is replaced. All else changes in place.
    assert.match(await terraform.apply(), /Resources: 1 added, 5 changed, 1 destroyed/);
    await terraform.requireNoChange();
    const { home } = await resourcesOf(terraform);
    assert.deepEqual(home.all_metadata, { team: 'red', tier: 'gold' });
    const [{ path }] = home.export_locations;
    assert.equal(await stack.nfs.read(path, 'data'), 'kept');
    await assert.rejects(stack.nfs.write(path, 'more', 'refused'));
  },

  async 'data sources'({ stack, user, terraform }) {
    const { home, office, served, plain, secured } = await resourcesOf(terraform);
    const snapshot = await user.createSnapshot(home.id, { name: 'nightly' });
    await user.createSnapshot(home.id, { name: 'weekly' });
    terraform.configure(resources(UPDATED) + DATA_SOURCES);
    await terraform.apply();
    await terraform.requireNoChange();

    const { copy } = await resourcesOf(terraform);
    const found = (await stateOf(terraform))
      .filter(({ mode }) => mode === 'data')
      .map(({ address, values }) => [
        address.replace(/^data.openstack_sharedfilesystem_/, ''),
        values.names ?? values.id,
      ]);
    assert.deepEqual(Object.fromEntries(found), {
      'availability_zones_v2.all': ['nova', 'oslo', 'rome'],
      'snapshot_v2.by_name': snapshot.id,
      'share_v2.by_name': office.id,
      'share_v2.by_metadata': home.id,
      'share_v2.by_path': home.id,
      'share_v2.by_network': served.id,
      'share_v2.by_snapshot': copy.id,
      'sharenetwork_v2.by_subnet': plain.id,
      'sharenetwork_v2.by_service': secured.id,
    });
    assert.equal(await stack.inShare(copy.id, 'cat data'), 'kept');
  },

  async destroy({ user, terraform }) {
    // The snapshots are not Terraform's, and a share that has any cannot be deleted.
    for (const { id } of (await user.get('snapshots')).snapshots) await user.remove(`snapshots/${id}`);
    terraform.configure(resources(UPDATED));
    await terraform.ok('destroy', '-auto-approve');
    for (const path of ['shares', 'share-networks', 'security-services'])
      assert.deepEqual((await user.get(path))[path.replace('-', '_')], [], path);
  },
};

async function setScene(stack: Stack, folder: string): Promise<Scene> {
  await stack.admin.createType({ driver_handles_share_servers: true }, { name: 'served' });
  const [user, { identity }] = [await stack.tenant(), stack.description];
  const { application_credential: credential } = await user
    .with({}, identity)
    .post(`users/${user.userId}/application_credentials`, { application_credential: { name: 'terraform' } });
  const login = {
    OS_AUTH_URL: identity,
    OS_APPLICATION_CREDENTIAL_ID: credential.id,
    OS_APPLICATION_CREDENTIAL_SECRET: credential.secret,
  };
  return { stack, user, terraform: new Terraform(join(folder, 'state'), resources(FIRST), login) };
}

export const terraform: Suite = {
  size: Object.keys(STEPS).length,
  run: (folder) =>
    Stack.run(SITE, async (stack) => {
      const scene = await setScene(stack, folder);
      const verdicts: Omit<Outcome, 'doctor'> = { passed: [], failed: [], skipped: [] };
      for (const [name, step] of Object.entries(STEPS)) {
        if (verdicts.failed.length > 0) {
          verdicts.skipped.push(name);
          continue;
        }
        try {
          await step(scene);
          verdicts.passed.push(name);
        } catch (error) {
          appendFileSync(join(folder, 'results.log'), `${name}: ${inspect(error)}\n`);
          verdicts.failed.push(name);
        }
      }
      return { ...verdicts, doctor: await examine(stack) };
    }),
};
