import { type Answer, send } from './http.js';
import { requireDocumented } from './openapi.js';
import { until } from './until.js';

export interface Reply {
  status: number;
  body: any;
  headers: Answer['headers'];
  /** The message of an error body. */
  message: string;
  operationId: string;
}

export const LIVE = { writable: true, preserve_metadata: true, preserve_snapshots: true, nondisruptive: false };
export const ANY_WAY = { writable: false, preserve_metadata: false, preserve_snapshots: false, nondisruptive: false };
export const poolOf = (backend: string) => `shareflow@${backend}#${backend}`;
export const otherPool = (share: { host: string }) => poolOf(share.host === poolOf('london') ? 'paris' : 'london');

/** One user's view of the API. `call` returns any answer. The other methods throw unless it is a success. */
export class Client {
  constructor(
    readonly url: string,
    readonly token: string,
    readonly projectId = '',
    readonly userId = '',
    readonly headers: Record<string, string> = { 'X-OpenStack-Manila-API-Version': '2.99' },
  ) {}

  protected send = send;

  static async logIn(identity: string, api: string, name: string, password: string, project: string) {
    const domain = { id: 'default' };
    const auth = {
      identity: { methods: ['password'], password: { user: { name, domain, password } } },
      scope: { project: { name: project, domain } },
    };
    const { body, headers } = await new Client(identity, '').ok('POST', 'auth/tokens', { auth });
    return new Client(api, headers.get('X-Subject-Token')!, body.token.project.id, body.token.user.id);
  }

  with(headers: Record<string, string>, url = this.url) {
    return new Client(url, this.token, this.projectId, this.userId, { ...this.headers, ...headers });
  }

  at(version: string) {
    return this.with({ 'X-OpenStack-Manila-API-Version': version });
  }

  async call(method: string, path: string, body?: unknown): Promise<Reply> {
    const url = new URL(path.startsWith('http') ? path : `${this.url}/${path}`);
    const { status, headers, text } = await this.send(url, {
      method,
      headers: {
        'Content-Type': 'application/json',
        ...(this.token && { 'X-Auth-Token': this.token }),
        ...this.headers,
      },
      body: typeof body === 'string' || body === undefined ? body : JSON.stringify(body),
    });
    const parsed = text && headers.get('Content-Type')?.includes('json') ? JSON.parse(text) : undefined;
    if (process.env.VITEST) await requireDocumented(method, url, status, parsed);
    const message = status >= 400 ? (Object.values<any>(parsed ?? {})[0]?.message ?? text) : '';
    return { status, body: parsed, headers, message, operationId: headers.get('X-Operation-Id')! };
  }

  async ok(method: string, path: string, body?: unknown) {
    const reply = await this.call(method, path, body);
    if (reply.status >= 300) throw new Error(`${method} ${path}: ${reply.status} ${reply.message}`);
    return reply;
  }

  async get(path: string) {
    return (await this.ok('GET', path)).body;
  }

  async post(path: string, body: unknown) {
    return (await this.ok('POST', path, body)).body;
  }

  /** A share action, whatever its answer. */
  try(shareId: string, action: string, body: unknown = null) {
    return this.call('POST', `shares/${shareId}/action`, { [action]: body });
  }

  act(shareId: string, action: string, body: unknown = null) {
    return this.ok('POST', `shares/${shareId}/action`, { [action]: body });
  }

  /** Waits for the operation that a request started, and returns it. */
  async finish(request: { operationId: string } | Promise<{ operationId: string }>) {
    const { operationId } = await request;
    if (!operationId) throw new Error(`No operation was started: ${JSON.stringify(await request)}`);
    return until(
      async () => (await this.get(`operations/${operationId}`)).operation,
      (operation) => operation.finished_at,
    );
  }

  async succeed(request: { operationId: string } | Promise<{ operationId: string }>) {
    const operation = await this.finish(request);
    if (operation.state !== 'succeeded') throw new Error(`${operation.id}: ${JSON.stringify(operation.error)}`);
    return operation;
  }

  async share(id: string) {
    return (await this.get(`shares/${id}`)).share;
  }

  requestShare(fields: object = {}) {
    return this.call('POST', 'shares', { share: { share_proto: 'NFS', size: 1, ...fields } });
  }

  async createShare(fields: object = {}) {
    const reply = await this.ok('POST', 'shares', { share: { share_proto: 'NFS', size: 1, ...fields } });
    await this.succeed(reply);
    return this.share(reply.body.share.id);
  }

  /** A share that this machine may write to, with its export `path`. */
  async createOpenShare(fields: object = {}) {
    const share = await this.createShare(fields);
    await this.allow(share.id, '127.0.0.1');
    return { ...share, path: await this.exportPath(share.id) };
  }

  async exportPath(shareId: string): Promise<string> {
    return (await this.get(`shares/${shareId}/export_locations`)).export_locations[0].path;
  }

  async allow(shareId: string, access_to: string, access_level = 'rw', access_type = 'ip') {
    const reply = await this.act(shareId, 'allow_access', { access_type, access_to, access_level });
    await this.finish(reply);
    return (await this.get(`share-access-rules/${reply.body.access.id}`)).access;
  }

  deny(shareId: string, access_id: string) {
    return this.succeed(this.act(shareId, 'deny_access', { access_id }));
  }

  async rules(shareId: string) {
    return (await this.get(`share-access-rules?share_id=${shareId}`)).access_list;
  }

  async createSnapshot(share_id: string, fields: object = {}) {
    const reply = await this.ok('POST', 'snapshots', { snapshot: { share_id, ...fields } });
    await this.succeed(reply);
    return (await this.get(`snapshots/${reply.body.snapshot.id}`)).snapshot;
  }

  async createBackup(share_id: string, backup_type?: string) {
    const reply = await this.ok('POST', 'share-backups', { share_backup: { share_id, backup_type } });
    const { progress } = await this.succeed(reply);
    return { ...(await this.backup(reply.body.share_backup.id)), bytesCopied: progress.bytes_sent };
  }

  async createNetwork(fields: object = {}) {
    return (await this.post('share-networks', { share_network: fields })).share_network;
  }

  async replica(id: string) {
    return (await this.get(`share-replicas/${id}`)).share_replica;
  }

  async replicas(shareId: string) {
    return (await this.get(`share-replicas/detail?share_id=${shareId}`)).share_replicas;
  }

  /** A replica with its export `path`. */
  async createReplica(share_id: string, fields: object = {}) {
    const reply = await this.ok('POST', 'share-replicas', { share_replica: { share_id, ...fields } });
    await this.succeed(reply);
    const { id } = reply.body.share_replica;
    return {
      ...(await this.replica(id)),
      path: (await this.get(`share-replicas/${id}/export-locations`)).export_locations[0].path,
    };
  }

  promote(replicaId: string) {
    return this.ok('POST', `share-replicas/${replicaId}/action`, { promote: null });
  }

  async backup(id: string) {
    return (await this.get(`share-backups/${id}`)).share_backup;
  }

  restore(backupId: string, targetId: string | null = null) {
    return this.call('POST', `share-backups/${backupId}/action`, { restore: targetId });
  }

  remove(path: string) {
    return this.succeed(this.ok('DELETE', path));
  }

  async createType(specs: object = {}, fields: object = {}) {
    const extra_specs = {
      driver_handles_share_servers: false,
      snapshot_support: true,
      create_share_from_snapshot_support: true,
      ...specs,
    };
    return (await this.post('types', { share_type: { name: crypto.randomUUID(), extra_specs, ...fields } })).share_type;
  }

  async messages(resourceId: string) {
    return (await this.get(`messages?resource_id=${resourceId}`)).messages;
  }

  async quota(scope = '', projectId = this.projectId) {
    return (await this.get(`quota-sets/${projectId}/detail?${scope}`)).quota_set;
  }

  setQuota(projectId: string, limits: object, scope = '') {
    return this.call('PUT', `quota-sets/${projectId}?${scope}`, { quota_set: limits });
  }

  progress(shareId: string) {
    return this.get(`shares/${shareId}/migration-progress`);
  }

  /** Starts a migration and waits for the end of its first phase. */
  async migrateFirstPhase(shareId: string, host: string, options: object = LIVE) {
    const started = await this.act(shareId, 'migration_start', { host, ...options });
    const { task_state } = await until(
      () => this.progress(shareId),
      (now) => /phase1_done|copying_completed|error/.test(now.task_state),
    );
    if (task_state === 'migration_error') await this.succeed(started);
    return started;
  }

  async migrate(shareId: string, host: string, options: object = LIVE) {
    await this.migrateFirstPhase(shareId, host, options);
    return this.succeed(this.act(shareId, 'migration_complete'));
  }
}
