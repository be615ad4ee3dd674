import { serversThatAreDown } from '../../activities/servers/index.js';
import type { Backend } from '../../drivers/share-driver.js';
import { ShareServer } from '../../models/share-server.js';

export async function checkServers(backend: Backend): Promise<string[]> {
  if (!backend.servers)
    return (await backend.smb?.host?.isDown()) ? [`the Samba of backend ${backend.name} is not running`] : [];
  const [recorded, homes] = await Promise.all([
    ShareServer.findAll({ where: { backend: backend.name } }),
    backend.servers.inventory(),
  ]);
  const started = recorded
    .filter(({ provisioned, status }) => provisioned && status !== 'deleting')
    .map(({ id }) => id);
  const down = await serversThatAreDown(backend, started);
  return [
    ...down.map((id) => `share server ${id} is not running`),
    ...homes
      .filter((home) => !recorded.some(({ id }) => id === home))
      .map((home) => `backend ${backend.name} has files of share server ${home}, which is gone`),
  ];
}
