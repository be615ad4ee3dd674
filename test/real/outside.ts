// PostgreSQL and Temporal for a product that runs in the server guest. Under emulation they would starve it.
import { chmodSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataCentre } from '../release/data-centre.js';
import { OUTSIDE_IP, server } from './guest.js';

/** Returns their sections of a configuration file. The guest is given the certificates that those name. */
export async function startServersOutside() {
  const home = mkdtempSync(join(tmpdir(), 'shareflow-centre-'));
  chmodSync(home, 0o755);
  const centre = new DataCentre(home, OUTSIDE_IP);
  await centre.issueCertificates();
  const [database, temporal] = await Promise.all([centre.startPostgres(), centre.startTemporal()]);
  const there = (text: string) => text.replaceAll(home, '/etc/shareflow');
  for (const file of Object.values(centre.files)) await server.write(there(file), readFileSync(file, 'utf8'));
  const { ca, cert, key } = centre.files;
  return {
    sections: there(`[database]\nconnection = ${database}
# An emulated process needs longer than the default for its side of TLS and the login.
answer_timeout = 90
[temporal]\naddress = ${temporal}\nserver_name = localhost\nca_file = ${ca}\ncert_file = ${cert}\nkey_file = ${key}\n`),
    stop: () => centre.destroy().then(() => rmSync(home, { recursive: true })),
  };
}
