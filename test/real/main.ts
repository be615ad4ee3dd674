// Usage: npm run test:real [-- VITEST_ARGUMENTS]
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { needPackages } from '../support/daemons.js';
import { manilaServer } from '../support/python.js';
import setUp from '../support/set-up.js';
import { ensureImage } from './guest.js';
import { makeProductDisk } from './product.js';

// All that needs the network comes first.
await setUp({ provide: () => undefined });
await needPackages('qemu-system-x86', 'qemu-utils', 'mmdebstrap', 'e2fsprogs', 'postgresql');
// For the Manila that is taken over.
await Promise.all([needPackages('memcached', 'rabbitmq-server'), manilaServer()]);
await ensureImage();
const work = mkdtempSync(join(tmpdir(), 'shareflow-guests-'));
try {
  await makeProductDisk(work);
  const vitest = ['vitest', 'run', '--config', 'test/real/vitest.config.ts', ...process.argv.slice(2)];
  const options = { env: { SHAREFLOW_GUESTS: work }, stdio: 'inherit', reject: false, preferLocal: true } as const;
  process.exitCode = (await execa('unshare', ['--net', ...vitest], options)).exitCode ?? 1;
} finally {
  if (!process.env.KEEP_STACKS) rmSync(work, { recursive: true, force: true });
}
