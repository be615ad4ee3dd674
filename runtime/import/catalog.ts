// The share service's entries in Keystone's catalog.
import { SetupError } from '../../domain/errors.js';
import { FormerEndpoint } from '../../models/imported.js';
import type { Session } from '../cli/remote/session.js';
import { Reader } from './reader.js';
import { endpoint } from './schemas.js';

/** Only Shareflow has this route. */
export const isShareflow = (service: Reader): Promise<boolean> => service.has('operations?limit=1');

/** Also after the catalog has been pointed here. */
export async function manilaUrlIn(session: Session): Promise<string> {
  const [listed] = session.shareEndpoints;
  const former = await FormerEndpoint.findByPk(listed.id);
  return former?.url.replace(/[%$]\((project|tenant)_id\)s/, session.projectId) ?? listed.url;
}

async function setUrl(session: Session, id: string, url: string): Promise<void> {
  await session.call(`${session.identityUrl}/endpoints/${id}`, { method: 'PATCH', body: { endpoint: { url } } });
}

export async function requireOurs(session: Session, url: string): Promise<void> {
  if (!(await isShareflow(await Reader.ofManila(session, url))))
    throw new SetupError(`${url} is not Shareflow's API. Name that with --endpoint.`);
}

export async function pointCatalogAt(session: Session, url: string): Promise<void> {
  const keystone = new Reader(session, session.identityUrl);
  for (const { id } of session.shareEndpoints) {
    // The token's catalog has the project's id filled in.
    const { url: former } = await keystone.one(`endpoints/${id}`, 'endpoint', endpoint);
    if (former === url) continue;
    await FormerEndpoint.bulkCreate([{ id, url: former }], { ignoreDuplicates: true });
    await setUrl(session, id, url);
  }
}

export async function restoreCatalog(session: Session): Promise<void> {
  const listed = new Set(session.shareEndpoints.map(({ id }) => id));
  for (const former of await FormerEndpoint.findAll()) {
    if (listed.has(former.id)) await setUrl(session, former.id, former.url);
    await former.destroy();
  }
}
