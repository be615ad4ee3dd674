import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { loadConfig } from '../../runtime/config/config.js';
import { readPolicy } from '../../runtime/config/policy-file.js';

const folder = mkdtempSync(join(tmpdir(), 'shareflow-config-'));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(content: string | Buffer) {
  const file = join(folder, 'file');
  writeFileSync(file, content);
  return file;
}

const SAVED_AS: Record<string, (text: string) => string | Buffer> = {
  'UTF-8': (text) => text,
  'UTF-8 with a mark': (text) => `\uFEFF${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'UTF-16': (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'Latin-1 in a comment': (text) => Buffer.from(`# café\n${text}`, 'latin1'),
  indented: (text) => text.replace(/^/gm, '  '),
  'trailing blanks': (text) => text.replaceAll('\n', ' \t\n'),
};

describe('the configuration file', () => {
  const MANILA_CONF = `[DEFAULT]
enabled_share_backends = one, two
default_share_type = "gold"  # the usual one
check_hash: yes
my_ip = 10.0.0.5
quota_shares = 7
transport_url = rabbit://guest:guest@rabbit/
; a comment
[database]
connection = postgresql+psycopg2://manila:pa$$word@db/manila
[keystone_authtoken]
password = pass #word
[oslo_concurrency]
lock_path = $state_path/tmp
[one]
share_driver = manila.share.drivers.zfsonlinux.driver.ZFSonLinuxShareDriver
driver_handles_share_servers = False
zfs_zpool_list = tank,
    bulk/manila
zfs_dataset_creation_options = compression=gzip,atime=off
protocol_access_mapping = {'ip': ['nfs', 'cifs'], 'user': ['cifs']}
`;

  test.each(Object.entries(SAVED_AS))("Manila's own, saved as %s", (_, save) => {
    const config = loadConfig(saved(save(MANILA_CONF)));
    const [one] = config.backends;
    expect([
      config.backends.map(({ name }) => name),
      config.general.get('default_share_type'),
      config.general.get('check_hash'),
      config.quota.get('shares'),
      config.database.get('connection'),
      config.keystone.get('password'),
      ...(
        [
          'share_driver',
          'zfs_zpool_list',
          'zfs_share_export_ip',
          'zfs_dataset_creation_options',
          'protocol_access_mapping',
        ] as const
      ).map((name) => one.get(name)),
    ]).toEqual([
      ['one', 'two'],
      'gold',
      true,
      7,
      'postgres://manila:pa$word@db/manila',
      'pass #word',
      'zfs',
      ['tank', 'bulk/manila'],
      '10.0.0.5',
      { compression: 'gzip', atime: 'off' },
      { ip: ['nfs', 'cifs'], user: ['cifs'] },
    ]);
    expect(config.warnings).toEqual([expect.stringMatching(/only Manila's own workings.*\[oslo_concurrency\]/)]);
  });

  test("says in one line what is only Manila's plumbing, and in its own what would have changed behaviour", () => {
    const { warnings } = loadConfig(
      saved(`[DEFAULT]\ntransport_url = rabbit://u:hunter2@mq\nlog_dir = /var/log\nauth_strategy = keystone
scheduler_default_weighers = GoodnessWeigher\nuse_scheduler_creating_share_from_snapshot = false
driver_backup_continue_update_interval = 1\n[database]\nmax_pool_size = 1\nmax_overflow = 1000
[nova]\nusername = nova\n[oslo_messaging_notifications]\ndriver = messagingv2`),
    );
    expect(warnings).toEqual([
      expect.stringMatching(/line 5: .* scheduler_default_weighers is ignored: the fitting pool/),
      expect.stringMatching(/from_snapshot is ignored: .* any pool/),
      expect.stringMatching(/driver is ignored: events go only to/),
      expect.stringMatching(
        /ignored: transport_url, log_dir, auth_strategy, driver_\w+_interval, max_overflow, \[nova\]\.$/,
      ),
    ]);
  });

  test('takes an empty value for a value wherever one can be empty', () => {
    const { general, backends } = loadConfig(
      saved(`[DEFAULT]\nenabled_share_backends = one\nreplication_domain = all\ndefault_mount_point_prefix = ''
osapi_max_limit =\n[one]\nreplication_domain =\nmigration_ignore_files =`),
    );
    expect([general.get('default_mount_point_prefix'), general.get('osapi_max_limit')]).toEqual(['', 1000]);
    expect([backends[0].get('replication_domain'), backends[0].get('migration_ignore_files')]).toEqual([undefined, []]);
  });

  test.each([
    ['[DEFAULT]\n\ncheck_hash = maybe', 'line 3: [DEFAULT] check_hash: expected True or False, not "maybe"'],
    ['[quota]\nshares = 1,000', 'line 2: [quota] shares: expected a whole number'],
    ['debug = true', 'line 1: debug comes before any section'],
    ['[DEFAULT]\nhunter2', 'line 2: expected "option = value"'],
    [Buffer.from('[DEFAULT]\nhost = café', 'latin1'), 'line 2: [DEFAULT] host: it is not valid UTF-8'],
    ['[DEFAULT]\nhost = $state_path\nstate_path = $host', 'refer to each other'],
  ])('refuses %j', (text, message) => expect(() => loadConfig(saved(text))).toThrow(message));

  test('keeps a secret out of its messages', () => {
    expect(() => loadConfig(saved('[database]\nconnection = mysql://u:hunter2@db/m'))).toThrow(
      /^(?!.*hunter2).*line 2.*postgresql/,
    );
  });

  test('warns of an unknown option, with the nearest name', () => {
    expect(loadConfig(saved('[DEFAULT]\ndefault_share_typ = x')).warnings).toEqual([
      expect.stringMatching(/line 2.*The nearest is default_share_type/),
    ]);
  });

  test('is overridden by the environment', () => {
    vi.stubEnv('OS_QUOTA__SHARES', '3');
    expect(loadConfig(saved('[quota]\nshares = 9')).quota.get('shares')).toBe(3);
    vi.unstubAllEnvs();
  });
});

describe('the policy file', () => {
  const allows = (content: string | Buffer, role: string) =>
    readPolicy(saved(content)).allows('share:create', { roles: [role] }, {});

  test.each(Object.entries(SAVED_AS))('saved as %s', (_, save) => {
    for (const text of [
      '# Ours\n"share:create": "role:builder"\n"share:delete": "!"\n',
      '{\n\t"share:create": "role:builder"\n}\n',
    ]) {
      expect([allows(save(text), 'builder'), allows(save(text), 'admin')]).toEqual([true, false]);
    }
  });

  test.each([
    ['"share:create": "role:a or"', 'line 1: the rule "share:create" is broken: it ends'],
    [
      '\n"share:create": "rule:context_is_admn"',
      'line 2: the rule "share:create" is broken: it refers to "context_is_admn"',
    ],
    ['"a": "rule:b"\n"b": "rule:a"', 'refers to itself'],
    ['"share:create": "not (role:a"', 'bracket'],
    ['"share:create":', 'must be text'],
    ['"share:create": !', 'must be in quotes'],
    ['"share:create": "@"\n"share:create": "!"', 'line 2'],
    ['"share:create": "role:a', 'share:create'],
    ['“share:create”: “!”', 'straight quotes'],
    ['- a list', 'expected lines'],
  ])('refuses %j', (text, message) => expect(() => readPolicy(saved(text))).toThrow(message));
});
