// One list of requests, for Manila and for Shareflow. Each answer is noted as its status and the shape of its body.
import { type Client, LIVE, type Reply } from '../support/client.js';
import { until } from '../support/until.js';

const MICROVERSIONS = [7, 14, 37, 45, 65, 87, 99];
export const NOBODY = '00000000-0000-4000-8000-000000000000';
/** Their keys are data, or a driver's own. */
const FREE_FORM = /\.(metadata|capabilities|details|backend_details|hosts_check_result)$/;

/** The types found at each path of a body, such as `.share.links[].rel`. */
export type Shape = Record<string, string[]>;

function shapeOf(value: unknown, path = '', shape: Shape = {}) {
  const type = value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
  shape[path] = [...new Set([...(shape[path] ?? []), type])].sort();
  if (Array.isArray(value)) for (const item of value) shapeOf(item, `${path}[]`, shape);
  else if (type === 'object' && !FREE_FORM.test(path))
    for (const [key, item] of Object.entries(value!)) shapeOf(item, `${path}.${key}`, shape);
  return shape;
}

export const experimenting = (client: Client) => client.with({ 'X-OpenStack-Manila-API-Experimental': 'true' });

/** Waits until a resource is gone, or in a status that does not change by itself. */
export function rested(admin: Client, path: string) {
  return until(
    () => admin.call('GET', path),
    ({ status, body }) =>
      status === 404 ||
      (status === 200 && !/"(status|state|access_rules_status)":"(\w*ing\w*|queued\w+)"/.test(JSON.stringify(body))),
  );
}

export class Requests {
  readonly answers: Record<string, { status: number; shape: Shape; message: string }> = {};
  private readonly admin: Client;
  private readonly member: Client;

  constructor(admin: Client, member: Client) {
    [this.admin, this.member] = [admin, member].map(experimenting);
  }

  async sendAll() {
    const paths = await this.furnish();
    for (const version of MICROVERSIONS) {
      for (const who of ['admin', 'member'] as const)
        for (const path of paths) await this.ask(version, who, 'GET', path);
    }
    for (const version of MICROVERSIONS) await this.change(version);
    return this.answers;
  }

  private async ask(
    version: number,
    who: 'admin' | 'member',
    method: string,
    path: string,
    body?: object,
  ): Promise<Reply> {
    const reply = await this[who].at(`2.${version}`).call(method, path, body);
    const request = `${method} ${path.replace(/[0-9a-f-]{32,36}/g, (id) => (id === NOBODY ? 'NOBODY' : 'ID'))}`;
    let label = `2.${version} ${who} ${request}${path.endsWith('action') ? ` ${Object.keys(body!)}` : ''}`;
    while (label in this.answers) label += "'";
    this.answers[label] = {
      status: reply.status,
      shape: reply.status < 400 ? shapeOf(reply.body) : {},
      message: reply.message,
    };
    return reply;
  }

  private rested(path: string) {
    return rested(this.admin, path);
  }

  private async make(collection: string, key: string, fields: object, who = this.member) {
    const { id } = (await who.post(collection, { [key]: fields }))[key];
    await this.rested(`${collection}/${id}`);
    return id as string;
  }

  /** Makes one of everything, and returns the paths that show them. */
  private async furnish() {
    const { admin, member } = this;
    const labels = { name: 'one', description: 'the first' };
    const specs = { replication_type: 'readable', mount_snapshot_support: true, revert_to_snapshot_support: true };
    const type = (await admin.createType(specs, { description: 'with everything' })).id;
    const served = (await admin.createType({ driver_handles_share_servers: true })).id;
    const newShare = (more: object = {}) =>
      this.make('shares', 'share', { share_proto: 'NFS', size: 1, ...labels, ...more });
    const [share, plain, offered] = [
      await newShare({ share_type: type, metadata: { a: 'b' } }),
      await newShare(),
      await newShare(),
    ];
    const rule = (await member.act(share, 'allow_access', { access_type: 'ip', access_to: '192.0.2.1' })).body.access
      .id;
    await this.rested(`shares/${share}`);
    const snapshot = await this.make('snapshots', 'snapshot', { share_id: share, ...labels });
    const replica = await this.make('share-replicas', 'share_replica', { share_id: share });
    const backup = await this.make('share-backups', 'share_backup', {
      share_id: plain,
      backup_options: { dummy: true },
      ...labels,
    });
    const transfer = (await member.post('share-transfers', { transfer: { share_id: offered, name: 'one' } })).transfer
      .id;
    const lock = await this.make('resource-locks', 'resource_lock', {
      resource_id: share,
      resource_type: 'share',
      lock_reason: 'why',
    });
    const network = await member.createNetwork(labels);
    const service = (await member.post('security-services', { security_service: { type: 'ldap', ...labels } }))
      .security_service.id;
    const server = (await admin.share(await newShare({ share_type: served, share_network_id: network.id })))
      .share_server_id;
    const group = await this.make('share-groups', 'share_group', labels);
    await newShare({ share_group_id: group });
    const groupSnapshot = await this.make('share-group-snapshots', 'share_group_snapshot', {
      share_group_id: group,
      ...labels,
    });
    const qos = await this.make(
      'qos-types',
      'qos_type',
      { ...labels, name: crypto.randomUUID(), specs: { a: 'b' } },
      admin,
    );
    await newShare({ share_type: (await admin.createType({ unmet: 'yes' })).id });
    const [message] = (
      await until(
        () => member.get('messages'),
        ({ messages }) => messages.length > 0,
      )
    ).messages;
    const location = (await admin.get(`shares/${plain}/export_locations`)).export_locations.find(
      ({ is_admin_only }) => !is_admin_only,
    );
    const [snapshotInstance] = (await admin.get(`snapshot-instances?snapshot_id=${snapshot}`)).snapshot_instances;
    const groupType = (await admin.get('share-group-types/default')).share_group_type.id;
    const [subnet] = network.share_network_subnets;
    const project = member.projectId;

    const below: Record<string, string[]> = {
      shares: [
        'detail',
        NOBODY,
        share,
        `${share}/metadata`,
        `${share}/instances`,
        `${plain}/export_locations`,
        `${plain}/export_locations/${location.id}`,
      ],
      share_instances: [location.share_instance_id, `${location.share_instance_id}/export_locations`],
      snapshots: [
        'detail',
        NOBODY,
        snapshot,
        `${snapshot}/metadata`,
        `${snapshot}/export-locations`,
        `${snapshot}/access-list`,
      ],
      'snapshot-instances': ['detail', snapshotInstance.id],
      'share-replicas': ['detail', replica, `${replica}/export-locations`],
      'share-backups': ['detail', backup],
      'share-transfers': ['detail', transfer],
      'resource-locks': [lock],
      'share-networks': ['detail', network.id, `${network.id}/subnets`, `${network.id}/subnets/${subnet.id}`],
      'security-services': ['detail', service],
      'share-servers': [server, `${server}/details`],
      'share-groups': ['detail', group],
      'share-group-snapshots': ['detail', groupSnapshot, `${groupSnapshot}/members`],
      'share-group-types': ['default', groupType, `${groupType}/group-specs`],
      types: ['default', type, `${type}/extra_specs`],
      'qos-types': [qos],
      messages: [message.id],
      'scheduler-stats/pools': ['detail'],
    };
    return [
      ...Object.entries(below).flatMap(([collection, parts]) => [
        collection,
        ...parts.map((part) => `${collection}/${part}`),
      ]),
      ...['', '/defaults', '/detail'].map((part) => `quota-sets/${project}${part}`),
      ...[`share-access-rules?share_id=${share}`, `share-access-rules/${rule}`, 'quota-class-sets/default'],
      ...[
        'limits',
        'services',
        'availability-zones',
        'extensions',
        'shares?limit=1&with_count=true',
        'shares?sort_key=nothing',
      ],
    ];
  }

  /** The life of a share, with some mistakes on the way. */
  private async change(version: number) {
    const ask = (method: string, path: string, body?: object) => this.ask(version, 'member', method, path, body);
    const administer = (method: string, path: string, body?: object) => this.ask(version, 'admin', method, path, body);
    const path = `shares/${(await ask('POST', 'shares', { share: { share_proto: 'NFS', size: 1, name: 'life' } })).body.share.id}`;
    const [, share_id] = path.split('/');
    const act = async (name: string, body: unknown = null, asking = ask) => {
      await this.rested(path);
      return asking('POST', `${path}/action`, { [name]: body });
    };
    for (const wrong of [
      { size: 0 },
      { share_proto: 'x' },
      { share_type: NOBODY },
      { snapshot_id: NOBODY },
      { size: 100_000 },
    ])
      await ask('POST', 'shares', { share: { share_proto: 'NFS', size: 1, ...wrong } });
    const rule = { access_type: 'ip', access_to: '192.0.2.0/24' };
    const { body } = await act('allow_access', rule);
    await act('allow_access', rule);
    await act('access_list');
    await act('deny_access', { access_id: body.access.id });
    for (const new_size of [1, 2]) await act('extend', { new_size });
    await act('shrink', { new_size: 1 });
    await act('reset_status', { status: 'available' });
    await act('reset_status', { status: 'available' }, administer);
    await act('migration_start', { host: 'no@such#pool', ...LIVE }, administer);
    await act('migration_get_progress', null, administer);
    await act('soft_delete');
    await act('restore');
    await ask('PUT', path, { share: { display_name: 'renamed' } });
    await ask('POST', `${path}/metadata`, { metadata: { a: 'b' } });
    await ask('PUT', `${path}/metadata`, { metadata: { c: 'd' } });
    for (const key of ['a', 'c']) await ask('DELETE', `${path}/metadata/${key}`);

    const snapshot = `snapshots/${(await ask('POST', 'snapshots', { snapshot: { share_id } })).body.snapshot.id}`;
    await this.rested(snapshot);
    await ask('PUT', snapshot, { snapshot: { display_name: 'renamed' } });
    for (const doomed of [path, snapshot]) await ask('DELETE', doomed);
    await this.rested(snapshot);

    const made = async (asking: typeof ask, collection: string, key: string, fields: object, change?: object) => {
      const reply = await asking('POST', collection, { [key]: fields });
      if (reply.status >= 400) return;
      const one = `${collection}/${reply.body[key].id}`;
      await this.rested(one);
      if (change) await asking('PUT', one, { [key]: change });
      await asking('DELETE', one);
      await this.rested(one);
    };
    await made(ask, 'share-transfers', 'transfer', { share_id });
    await made(
      ask,
      'resource-locks',
      'resource_lock',
      { resource_id: share_id, resource_type: 'share' },
      { lock_reason: 'x' },
    );
    await made(ask, 'share-networks', 'share_network', { name: 'x' }, { name: 'y' });
    await made(ask, 'security-services', 'security_service', { type: 'ldap' }, { name: 'y' });
    await made(ask, 'share-groups', 'share_group', {}, { name: 'y' });
    await made(
      administer,
      'types',
      'share_type',
      { name: crypto.randomUUID(), extra_specs: { driver_handles_share_servers: false } },
      { description: 'y' },
    );
    await administer('PUT', `quota-sets/${this.member.projectId}`, { quota_set: { shares: 40 } });
    await administer('DELETE', `quota-sets/${this.member.projectId}`);
    await ask('DELETE', path);
  }
}
