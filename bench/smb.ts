// smbclient against a share of ours, and against shares that an operator made by hand on the same pool.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { Daemons } from '../test/support/daemons.js';
import { createSmbShare, type Login, Smb } from '../test/support/smb.js';
import { freePort, type Stack } from '../test/support/stack.js';
import { until } from '../test/support/until.js';
import { median, report, seconds } from './measure.js';

const [ROUNDS, MEBIBYTES, FILES] = [5, 256, 1000];
const LOGIN = { access_to: 'nobody', access_key: 'a-password' };

/** What it takes to do what ours does: signing, Windows ACLs, streams and macOS's extensions. */
const ALIKE = `server signing = mandatory
vfs objects = fruit streams_xattr acl_xattr shadow_copy2
acl_xattr:ignore system acls = yes
shadow:snapdir = .zfs/snapshot`;
const FLUSHING = `${ALIKE.replace('shadow_copy2', 'shadow_copy2 commit')}\ncommit:dthresh = 1G`;

async function byHand(stack: Stack, daemons: Daemons, name: string, settings: string) {
  const [home, port] = [join(stack.home, name), await freePort()];
  const [file, directory] = [join(home, 'smb.conf'), `/run/shareflow/london/${name}`];
  const folders = [
    'private dir',
    'lock directory',
    'state directory',
    'cache directory',
    'pid directory',
    'ncalrpc dir',
  ];
  mkdirSync(home);
  writeFileSync(
    file,
    `[global]\ninterfaces = 127.0.0.1\nbind interfaces only = yes\nsmb ports = ${port}\nlog file = ${home}/log
${folders.map((option) => `${option} = ${home}`).join('\n')}\n${settings}\n[share]\npath = ${directory}\nread only = no\n`,
  );
  await stack.zfs('create', `london/${name}`);
  await stack.inside('chmod', '777', directory);
  await execa('smbpasswd', ['-c', file, '-s', '-a', LOGIN.access_to], { input: `${LOGIN.access_key}\n`.repeat(2) });
  daemons.start(name, [
    'nsenter',
    `--mount=${stack.dir}/run/mount-namespace`,
    'smbd',
    '-F',
    '--no-process-group',
    '-s',
    file,
  ]);
  const target = { smb: new Smb(port), path: '//127.0.0.1/share', login: LOGIN };
  await until(() => target.smb.run(target.path, LOGIN, 'ls'));
  return target;
}

export async function smb(stack: Stack) {
  const [big, small] = [join(stack.home, 'big'), join(stack.home, 'small')];
  await execa('dd', ['if=/dev/urandom', `of=${big}`, 'bs=1M', `count=${MEBIBYTES}`]);
  mkdirSync(small);
  for (let n = 0; n < FILES; n++) writeFileSync(join(small, String(n)), 'x'.repeat(4096));
  const works: Record<string, (round: number) => string> = {
    [`writing ${MEBIBYTES} MiB`]: (round) => `put ${big} big${round}`,
    [`reading ${MEBIBYTES} MiB`]: (round) => `get big${round} /dev/null`,
    [`writing ${FILES} files of 4 KiB`]: (round) => `mkdir s${round}; cd s${round}; lcd ${small}; prompt; mput *`,
  };
  const daemons = new Daemons(stack.home);
  try {
    const ours = await createSmbShare(stack.admin, {
      size: 5,
      scheduler_hints: { only_host: 'shareflow@london#london' },
    });
    const targets: [string, { smb: Smb; path: string; login: Login }][] = [
      ['ours', { smb: stack.smb, path: ours.path, login: ours.rule }],
      ['by hand, alike', await byHand(stack, daemons, 'alike', ALIKE)],
      ['by hand, alike and flushing at each close', await byHand(stack, daemons, 'flushing', FLUSHING)],
      ["by hand, at Samba's defaults", await byHand(stack, daemons, 'plain', '')],
    ];
    for (const [what, commands] of Object.entries(works)) {
      const times = new Map<string, number[]>(targets.map(([name]) => [name, []]));
      // The first round only warms up, and each begins with another target.
      for (let round = 0; round <= ROUNDS; round++) {
        for (const [name, { smb, path, login }] of targets.map((_, n) => targets[(n + round) % targets.length])) {
          await stack.zfs('set', 'bench:flushed=yes', 'london');
          const taken = await seconds(() => smb.run(path, login, commands(round)));
          if (round > 0) times.get(name)!.push(taken);
        }
      }
      for (const [name, samples] of times) {
        report(`${what}, ${name}`, samples, 's');
        if (name !== 'ours')
          console.log(`  ours has ${(median(samples) / median(times.get('ours')!)).toFixed(2)} of its speed`);
      }
    }
  } finally {
    await daemons.stop();
  }
}
