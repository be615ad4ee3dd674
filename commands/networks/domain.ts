// The Active Directory domain of a share network.
import { isIP } from 'node:net';
import { Invalid } from '../../domain/errors.js';
import { type Failure, StepFailed } from '../../domain/failures.js';
import type { Keyring } from '../../domain/keyring.js';
import type { Site } from '../../domain/site.js';
import { CIFS, type Domain } from '../../domain/smb.js';
import { AccessRule } from '../../models/access-rule.js';
import { Operation } from '../../models/operation.js';
import { SecurityService } from '../../models/security-service.js';
import { ShareNetwork } from '../../models/share-network.js';
import type { ShareServer } from '../../models/share-server.js';
import type { Share } from '../../models/share.js';
import { leaveMessage } from '../operations/lifecycle.js';

const DNS_NAME = /^[a-z0-9][a-z0-9-]*(\.[a-z0-9-]+)*$/i;
const ONE_LINE = /^\P{Cc}+$/u;

export async function directoryOf(networkId: string | null): Promise<SecurityService | null> {
  const id = networkId && (await ShareNetwork.findByPk(networkId))?.securityServiceIds;
  return id?.length ? SecurityService.findOne({ where: { id, type: 'active_directory' } }) : null;
}

function refuse(need: string): never {
  throw new StepFailed('security_service', { message: `The security service needs ${need}.` });
}

/** The API takes any text, as Manila's does. What Samba is to read is checked here. */
export async function domainOf(keyring: Keyring, networkId: string): Promise<Domain | undefined> {
  const service = await directoryOf(networkId);
  if (!service) return undefined;
  const { domain: realm, user, server, ou, dns_ip: dns } = service.settings;
  const password = service.passwordWith(keyring);
  const nameServers = dns?.split(/[\s,]+/).filter(Boolean) ?? [];
  if (!realm || !DNS_NAME.test(realm)) return refuse('a domain, by its DNS name');
  if (!user || !password || !ONE_LINE.test(user + password)) return refuse('a user and a password, each on one line');
  if (!nameServers.every((address) => isIP(address))) refuse('IP addresses as its dns_ip');
  if (server && !DNS_NAME.test(server)) refuse('a DNS name or an IPv4 address as its server');
  if (ou && !ONE_LINE.test(ou)) refuse('its ou on one line');
  return {
    realm,
    user,
    password,
    nameServers,
    ...(server && { controller: server }),
    ...(ou && { organizationalUnit: ou }),
  };
}

export async function reportStillInDomain(site: Site, server: ShareServer, why: Failure): Promise<void> {
  const operation = await Operation.findByPk(server.operationId ?? '');
  const message = `The share server could not leave its domain, so its computer account is still there. ${why.message}`;
  if (operation) await leaveMessage(site, operation, { ...why, message });
}

/** A `user` rule names an account of Shareflow's or one of a domain, and cannot turn from one into the other. */
export async function requireSameUsers(share: Share, networkId: string | null): Promise<void> {
  if (share.protocol !== CIFS || networkId === share.instance.networkId) return;
  const [from, to] = await Promise.all([directoryOf(share.instance.networkId), directoryOf(networkId)]);
  if (from?.settings.domain?.toLowerCase() === to?.settings.domain?.toLowerCase()) return;
  if ((await AccessRule.count({ where: { shareId: share.id, accessType: 'user' } })) > 0)
    throw new Invalid(`The user rules of share ${share.id} would name other people on that network. Deny them first.`);
}
