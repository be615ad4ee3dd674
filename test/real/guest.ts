// Emulated machines, on a bridge in the network namespace that `npm run test:real` makes. Nothing leads out of it.
import { createHash } from 'node:crypto';
import { existsSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { execa } from 'execa';
import { pino } from 'pino';
import { SshExecutor } from '../../drivers/ssh-executor.js';
import { CACHE } from '../support/python.js';
import { until } from '../support/until.js';

const BUILD_SCRIPT = new URL('build-image.sh', import.meta.url).pathname;
/** `bookworm-backports` gives a newer kernel. */
const KERNEL_SUITE = process.env.KERNEL_SUITE ?? 'bookworm';
const digest = createHash('sha256').update(readFileSync(BUILD_SCRIPT)).digest('hex').slice(0, 12);
export const IMAGE = join(CACHE, `guest-${KERNEL_SUITE}-${digest}`);
/** The guests' disks and consoles, and the product that they are given. */
export const WORK = process.env.SHAREFLOW_GUESTS ?? '';

/** In the range that is reserved for tests of networks. */
export const OUTSIDE_IP = '198.18.0.1';
const BOOT_SECONDS = 900;

export async function ensureImage() {
  if (existsSync(join(IMAGE, 'root.img'))) return;
  console.log('Building the guest image (once, about 7 minutes)');
  await execa(BUILD_SCRIPT, [IMAGE, KERNEL_SUITE]);
}

const ip = (line: string) => execa('ip', line.split(' '));

export async function createNetwork() {
  for (const line of ['link set lo up', 'link add guests up type bridge', `address add ${OUTSIDE_IP}/24 dev guests`])
    await ip(line);
  writeFileSync(join(WORK, 'known_hosts'), `198.18.0.* ${readFileSync(join(IMAGE, 'host_key.pub'), 'utf8')}`);
}

class Guest {
  readonly ip: string;
  readonly executor: SshExecutor;

  constructor(
    readonly name: string,
    private readonly number: number,
  ) {
    this.ip = `198.18.0.${number}`;
    const login = { user: 'root', keyFile: join(IMAGE, 'key'), knownHostsFile: join(WORK, 'known_hosts') };
    this.executor = new SshExecutor(pino({ level: 'silent' }), { host: this.ip, port: 22, ...login });
  }

  /** Returns the function that pulls its plug. Each of `disks` is an image for it to have besides its own. */
  async boot(cpus: number, memory: string, disks: string[] = []) {
    const root = join(WORK, `${this.name}.qcow2`);
    await execa('qemu-img', ['create', '-f', 'qcow2', '-F', 'raw', '-b', join(IMAGE, 'root.img'), root]);
    await ip(`tuntap add ${this.name} mode tap`);
    await ip(`link set ${this.name} up master guests`);
    const kernelOptions = [
      ...['root=/dev/nvme0n1', 'console=ttyS0', 'quiet', 'net.ifnames=0', `systemd.hostname=${this.name}`],
      `systemd.setenv=ADDRESS=${this.ip}`,
      // Emulation is slow enough without these.
      ...['mitigations=off', 'cryptomgr.notests', 'init_on_alloc=0', 'audit=0', 'nosoftlockup'],
      // Code that is always at the same address need not be translated again, which makes a command six times as fast.
      'norandmaps',
    ];
    const drives = [`${root},format=qcow2`, ...disks.map((disk) => `${disk},format=raw`)].flatMap((file, n) => [
      ...['-drive', `file=${file},if=none,id=disk${n},cache=unsafe`],
      ...['-device', n === 0 ? 'nvme,serial=root,drive=disk0' : `virtio-blk-pci,drive=disk${n}`],
    ]);
    const qemu = [
      ...['qemu-system-x86_64', '-accel', 'tcg', '-smp', String(cpus), '-m', memory, '-nodefaults', '-nographic'],
      // Temporal's worker needs SSE 4.1, which QEMU's default processor lacks.
      ...['-cpu', 'Westmere'],
      ...['-kernel', join(IMAGE, 'vmlinuz'), '-append', kernelOptions.join(' '), '-serial', 'stdio', ...drives],
      ...['-device', 'virtio-rng-pci', '-nic'],
      `tap,ifname=${this.name},script=no,downscript=no,model=virtio-net-pci,mac=52:54:00:00:00:0${this.number}`,
    ];
    const console = openSync(join(WORK, `${this.name}.log`), 'a');
    const child = spawn('setpriv', ['--pdeathsig', 'KILL', ...qemu], { stdio: ['ignore', console, console] });
    await this.booted();
    return () => child.kill('SIGKILL');
  }

  async booted() {
    const state = () => this.sh('systemctl is-system-running --wait || true');
    await until(state, (now) => /running|degraded/.test(now), BOOT_SECONDS);
  }

  /** Runs shell text, which reads `args` as $1 and so on. */
  async sh(script: string, ...args: string[]) {
    return (await this.executor.run(['timeout', '280', 'bash', '-ec', script, 'bash', ...args])).trimEnd();
  }

  async write(path: string, text: string) {
    await this.executor.run(['sh', '-c', 'mkdir -p "${0%/*}" && cat >"$0"', path], text);
  }

  async reboot() {
    const bootId = () => this.sh('cat /proc/sys/kernel/random/boot_id');
    const before = await bootId();
    await this.sh('systemd-run --on-active=1 --timer-property=AccuracySec=1 systemctl reboot');
    await until(bootId, (now) => now !== before, BOOT_SECONDS);
    await this.booted();
    // Debian leaves this to the operator. Other pools may hold raw backups, whose key is not here.
    await this.sh('timeout 60 zfs load-key vault');
  }
}

export const server = new Guest('server', 2);
export const client = new Guest('client', 3);
/** Only the tests that need a second storage host boot it. */
export const otherServer = new Guest('other', 4);
