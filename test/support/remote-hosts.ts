// ZFS hosts in network and mount namespaces of their own, each with sshd, zfs-fuse and Ganesha.
import { execa } from 'execa';
import { randomBytes, randomInt } from 'node:crypto';
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Nfs } from './nfs.js';
import { until } from './until.js';

export const SSH_PASSWORD = `it's a "secret" $HOME`;

/** Makes the user `storage`, with sudo, for this host alone. Everything dies with the first process of its namespace. */
const BOOT = String.raw`
cd "$HOST"
mount -t tmpfs -o mode=755 tmpfs /run
mkdir -p /run/lock/zfs /run/zfs /run/rpcbind /run/sshd /run/ganesha /run/exports /run/home/.ssh /run/etc /run/etc.work /run/nfs
mount -t tmpfs tmpfs /var/lib/zfs
mount -t overlay overlay -o lowerdir=/etc,upperdir=/run/etc,workdir=/run/etc.work /etc
useradd --home-dir /run/home --no-log-init --shell /bin/sh storage 2>/dev/null
echo "storage:$SSH_PASSWORD" | chpasswd -c SHA512
echo 'storage ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/storage
echo "127.0.0.1 $(hostname)" >>/etc/hosts
cp ../key.pub /run/home/.ssh/authorized_keys
if [ -e own_key ]; then cp own_key /run/home/.ssh/id_ed25519; fi
chown -R storage /run/home
mount --make-rshared /
zfs-fuse --no-daemon --no-kstat-mount -a 0 -e 0 --enable-xattr &
until timeout 5 zpool list >/dev/null 2>&1; do sleep 0.05; done
if [ -e pool.img ]; then timeout 60 zpool import -f -d "$PWD" tank
else truncate -s 20G pool.img; timeout 60 zpool create -m /run/tank tank "$PWD/pool.img"; mkdir exports; fi
rpcbind -f &
until [ -S /run/rpcbind.sock ]; do sleep 0.05; done
ganesha.nfsd -F -f "$PWD/ganesha.conf" -L /run/ganesha.log -p /run/ganesha/ganesha.pid &
until grep -qs INITIALIZED /run/ganesha.log; do sleep 0.05; done
/usr/sbin/sshd -D -e -f /dev/null -h "$HOST/../key" -o UsePAM=no -o PidFile=/run/sshd.pid &
wait`;

export class RemoteHost {
  readonly nfs = new Nfs({ port: 2049, mount_port: 20_048 });
  private process?: ReturnType<typeof execa>;

  constructor(
    readonly name: string,
    readonly ip: string,
    readonly folder: string,
    private readonly bridge: string,
  ) {}

  async boot() {
    const argv = [
      '--pdeathsig',
      'KILL',
      'ip',
      'netns',
      'exec',
      this.name,
      'unshare',
      '--mount',
      '--pid',
      '--kill-child',
      '--mount-proc',
      'sh',
      '-ec',
      BOOT,
    ];
    this.process = execa('setpriv', argv, { env: { HOST: this.folder, SSH_PASSWORD }, reject: false, all: true });
    const ended = this.process.then(({ all }) => Promise.reject(new Error(`The host ended: ${all}`)));
    ended.catch(() => undefined);
    await Promise.race([until(() => this.run('test', '-e', '/run/sshd.pid').then(() => true)), ended]);
  }

  /** Pulls the plug. */
  async powerOff() {
    this.process?.kill('SIGKILL');
    await this.process;
  }

  /** The start of a command line that runs on this host. */
  async entrance() {
    const { stdout: init } = await execa('pgrep', ['--parent', String(this.process!.pid)]);
    return ['nsenter', '--target', init, '--mount', '--net', '--pid'];
  }

  async run(...argv: string[]) {
    return (await execa('env', [...(await this.entrance()), 'timeout', '60', ...argv])).stdout;
  }

  /** Every packet to it and from it is then dropped, and nobody is told. */
  dropPackets(dropped: boolean) {
    return execa('ip', ['link', 'set', this.name, ...(dropped ? ['nomaster'] : ['master', this.bridge])]);
  }

  /** Every `zfs` command then hangs. */
  freezeZfs(frozen: boolean) {
    return this.run('pkill', frozen ? '-STOP' : '-CONT', '-x', 'zfs-fuse');
  }

  /** It boots with a new, empty pool afterwards. */
  async wipe() {
    await this.powerOff();
    for (const name of ['pool.img', 'exports', 'samba'])
      rmSync(join(this.folder, name), { recursive: true, force: true });
  }

  link(state: 'up' | 'down') {
    return execa('ip', ['link', 'set', this.name, state]);
  }
}

/** The ways in which a storage host breaks. Each returns a function that mends it. */
export const BREAKAGES: Record<string, (host: RemoteHost) => Promise<() => Promise<unknown>>> = {
  async 'has lost its pool'(host) {
    // A pool that has gone asks nobody. One that is exported must not be in use.
    await host.run(
      'sh',
      '-c',
      'pkill -KILL -x ganesha.nfsd; until flock /var/lock/zfs/shareflow.lock zpool export tank; do sleep 0.2; done',
    );
    return () => host.powerOff().then(() => host.boot());
  },
  async 'refuses connections'(host) {
    await host.powerOff();
    return () => host.boot();
  },
  async 'drops every packet'(host) {
    await host.dropPackets(true);
    return () => host.dropPackets(false);
  },
  async 'hangs in zfs'(host) {
    await host.freezeZfs(true);
    return () => host.freezeZfs(false);
  },
};

export class RemoteSite {
  home = '';
  hosts: RemoteHost[] = [];
  private readonly bridge = `sf${randomBytes(3).toString('hex')}`;
  /** In the range that is reserved for tests of networks. */
  readonly subnet = `198.18.${randomInt(1, 255)}`;

  /** The first host has a key of its own, with which it reaches a host whose backend has only a password. */
  async create(count: number) {
    const ip = (line: string) => execa('ip', line.split(' '));
    this.home = mkdtempSync(join(tmpdir(), 'shareflow-hosts-'));
    chmodSync(this.home, 0o755);
    await execa('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(this.home, 'key')]);
    writeFileSync(
      join(this.home, 'known_hosts'),
      `${this.subnet}.* ${readFileSync(join(this.home, 'key.pub'), 'utf8')}`,
    );
    await ip(`link add ${this.bridge} up address 02:00:00:00:00:ff type bridge`);
    // A bridge without a port loses its carrier, and its neighbours with that.
    await ip(`link add ${this.bridge}a up master ${this.bridge} type veth peer name ${this.bridge}b`);
    await ip(`link set ${this.bridge}b up`);
    await ip(`addr add ${this.subnet}.1/24 dev ${this.bridge}`);
    for (let n = 0; n < count; n++) {
      const host = new RemoteHost(
        `${this.bridge}h${n}`,
        `${this.subnet}.${n + 2}`,
        join(this.home, `host${n}`),
        this.bridge,
      );
      this.hosts.push(host);
      mkdirSync(host.folder);
      if (n === 0) copyFileSync(join(this.home, 'key'), join(host.folder, 'own_key'));
      const core =
        'NFS_Port = 2049; MNT_Port = 20048; Enable_NLM = false; Enable_RQUOTA = false; mount_path_pseudo = true; resolve_fs_retries = 1;';
      writeFileSync(
        join(host.folder, 'ganesha.conf'),
        `NFS_CORE_PARAM { ${core} }\nNFSV4 { RecoveryRoot = /run/nfs; }\n%dir ${host.folder}/exports\n`,
      );
      await ip(`netns add ${host.name}`);
      const mac = `02:00:00:00:00:0${n + 1}`;
      await ip(
        `link add ${host.name} up master ${this.bridge} type veth peer name eth0 address ${mac} netns ${host.name}`,
      );
      // As behind a router: no failed ARP tells of a host that has gone silent.
      await ip(`neigh replace ${host.ip} lladdr ${mac} dev ${this.bridge} nud permanent`);
      for (const line of [`addr add ${host.ip}/24 dev eth0`, 'link set eth0 up', 'link set lo up'])
        await ip(`-n ${host.name} ${line}`);
    }
    await Promise.all(this.hosts.map((host) => host.boot()));
  }

  /** A backend section as Manila's would be, and what Ganesha needs. */
  section(name: string, host: RemoteHost, login: 'key' | 'password') {
    return `
[${name}]
share_driver = manila.share.drivers.zfsonlinux.driver.ZFSonLinuxShareDriver
driver_handles_share_servers = False
replication_domain = remote
storage_availability_zone = ${name}
zfs_zpool_list = tank/nested/shares
zfs_dataset_creation_options = compression=lzjb,readonly=on
zfs_dataset_name_prefix = ${name}_
zfs_share_export_ip = ${host.ip}
zfs_service_ip = ${host.ip}
zfs_use_ssh = True
zfs_ssh_username = storage
${login === 'key' ? `zfs_ssh_private_key_path = ${this.home}/key` : `zfs_ssh_user_password = ${SSH_PASSWORD}`}
zfs_ssh_known_hosts_file = ${this.home}/known_hosts
ganesha_export_dir = ${host.folder}/exports
ganesha_pid_file = /run/ganesha/ganesha.pid
ganesha_log_file = /run/ganesha.log
`;
  }

  /** The same with Samba. */
  smbSection(name: string, host: RemoteHost) {
    return `${this.section(name, host, 'key')}smb_exporter = samba\nsamba_state_dir = ${host.folder}/samba\n`;
  }

  async destroy() {
    for (const host of this.hosts) {
      await host.powerOff();
      await execa('ip', ['netns', 'delete', host.name], { reject: false });
    }
    for (const link of [`${this.bridge}a`, this.bridge]) await execa('ip', ['link', 'delete', link], { reject: false });
    if (this.home) rmSync(this.home, { recursive: true, force: true });
  }
}
