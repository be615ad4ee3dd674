import { writeFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { client, createNetwork, server, WORK } from './guest.js';

// On a busy machine, a guest that reboots may take longer to see its disks than systemd would wait.
const POOLS = `
echo '/dev/vda /usr/local ext4 x-systemd.device-timeout=0 0 0' >>/etc/fstab; mount /usr/local
timeout 120 zpool create alpha /dev/vdb
timeout 120 zpool create beta /dev/vdc
head -c 32 /dev/urandom >/etc/vault.key
timeout 120 zpool create -O encryption=on -O keyformat=raw -O keylocation=file:///etc/vault.key vault /dev/vdd
systemctl enable --now nfs-server`;

export default async function setUp() {
  await createNetwork();
  const disks = ['alpha', 'beta', 'vault'].map((pool) => join(WORK, `${pool}.img`));
  for (const disk of disks) {
    writeFileSync(disk, '');
    truncateSync(disk, 40 * 2 ** 30);
  }
  const plugs = await Promise.all([server.boot(2, '6G', [join(WORK, 'product.img'), ...disks]), client.boot(1, '1G')]);
  await server.sh(POOLS);
  return () => plugs.forEach((pull) => pull());
}
