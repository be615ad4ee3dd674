// A real Active Directory domain: Samba's controller, in a network namespace of its own.
import { execa } from 'execa';
import { randomBytes, randomInt } from 'node:crypto';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { needPackages } from './daemons.js';
import { until } from './until.js';

export const DOMAIN_PASSWORD = `It's a "S3cret" $HOME`;

/** Everything dies with the first process of its namespace. */
const BOOT = String.raw`
mount -t tmpfs -o mode=755 tmpfs /run
for folder in lib log cache; do mount -t tmpfs -o mode=755 tmpfs /var/$folder/samba; done
if [ ! -e "$0/etc/smb.conf" ]; then
  samba-tool domain provision --targetdir="$0" --realm=corp.example.test --domain=OFFICE --host-name=dc --host-ip="$1" \
    --option='dns forwarder =' --option='dns update command = /bin/true' --option='spn update command = /bin/true' \
    --option='vfs objects = dfs_samba4 acl_xattr xattr_tdb' --configfile=/dev/null --adminpass="$PASSWORD"
fi
exec samba --foreground --no-process-group --model=single --configfile="$0/etc/smb.conf"`;

export class DomainController {
  readonly home = mkdtempSync(join(tmpdir(), 'shareflow-domain-'));
  private readonly name = `sf${randomBytes(3).toString('hex')}dc`;
  private readonly subnet = `198.19.${randomInt(1, 255)}`;
  readonly ip = `${this.subnet}.2`;
  /** An address of its network at which nothing answers. */
  readonly silentIp = `${this.subnet}.3`;
  private process?: ReturnType<typeof execa>;

  get securityService() {
    const login = { user: 'Administrator', password: DOMAIN_PASSWORD };
    return { type: 'active_directory', domain: 'corp.example.test', dns_ip: this.ip, ...login };
  }

  async create() {
    await needPackages('samba-ad-provision', 'samba-dsdb-modules');
    chmodSync(this.home, 0o755);
    const { name, subnet } = this;
    for (const line of [
      `netns add ${name}`,
      `link add ${name} up type veth peer name eth0 netns ${name}`,
      `address add ${subnet}.1/24 dev ${name}`,
      ...[`address add ${this.ip}/24 dev eth0`, 'link set eth0 up', 'link set lo up'].map((own) => `-n ${name} ${own}`),
    ])
      await execa('ip', line.split(' '));
    await this.start();
  }

  async start() {
    const inside = ['ip', 'netns', 'exec', this.name, 'unshare', '--mount', '--pid', '--kill-child', '--mount-proc'];
    const argv = ['--pdeathsig', 'KILL', ...inside, 'sh', '-ec', BOOT, this.home, this.ip];
    this.process = execa('setpriv', argv, { env: { PASSWORD: DOMAIN_PASSWORD }, reject: false, all: true });
    const ended = this.process.then(({ all }) => Promise.reject(new Error(`The controller ended: ${all}`)));
    ended.catch(() => undefined);
    const login = ['--user', 'Administrator', `//${this.ip}/netlogon`, '--command', 'ls'];
    await Promise.race([
      until(() => execa('smbclient', login, { env: { PASSWD: DOMAIN_PASSWORD } }), Boolean, 200),
      ended,
    ]);
  }

  async stop() {
    this.process?.kill('SIGKILL');
    await this.process;
  }

  async tool(...args: string[]) {
    return (await execa('samba-tool', [...args, `--configfile=${this.home}/etc/smb.conf`])).stdout;
  }

  async members() {
    return (await this.tool('computer', 'list')).split('\n').filter((name) => name !== 'DC$');
  }

  async destroy() {
    await this.stop();
    await execa('ip', ['netns', 'delete', this.name], { reject: false });
    rmSync(this.home, { recursive: true, force: true });
  }
}
