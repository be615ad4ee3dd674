import Joi from 'joi';
import { listZones } from '../../commands/pools/pools.js';
import {
  backendsBeingEnsured,
  ensureShares,
  findService,
  listServices,
  setServiceDisabled,
  SHARE_BINARY,
} from '../../commands/services/services.js';
import { Conflict } from '../../domain/errors.js';
import type { AvailabilityZone } from '../../models/pool.js';
import { Service } from '../../models/service.js';
import { filterSince, flag, objectOf, reference, since, text, wrapped } from '../http/fields.js';
import { textFilters } from '../http/lists.js';
import type { Version } from '../http/microversion.js';
import { renamedIn27, type Route, route } from '../http/route.js';
import { timestamp, when } from '../http/view.js';

const query = objectOf<Record<string, string | boolean>>({
  ...textFilters('host', 'binary', 'topic', 'state', 'availability_zone_id'),
  zone: text(),
  status: text(),
  disabled: flag,
  ensuring: filterSince(93, flag),
});
const target = { host: text().required(), binary: text().required() };

function statusView(service: Service, version: Version, ensuring: boolean): object {
  return {
    host: service.host,
    binary: SHARE_BINARY,
    status: service.disabled ? 'disabled' : 'enabled',
    ...when(version >= 83, { disabled_reason: service.disabledReason }),
    ...when(version >= 86, { ensuring }),
  };
}

/** What filters take besides the fields of the view. Of several values, any one matches. */
function alsoKnownBy({ zone, disabled }: Service, zones: AvailabilityZone[]): Record<string, unknown> {
  const zoneId = zones.find(({ name }) => name === zone)?.id;
  return { zone: [zone, zoneId], availability_zone_id: zoneId, topic: SHARE_BINARY, disabled };
}

export const serviceRoutes: Route[] = [
  ...[
    route({
      method: 'GET',
      path: '/services',
      policy: 'service:index',
      query,
      returns: 'services:[service]',
      async handle({ actor, query, version }) {
        const [ensuring, zones] = [await backendsBeingEnsured(), await listZones()];
        const services = (await listServices()).flatMap((service) => {
          const view = {
            ...statusView(service, version, ensuring.includes(service.backend)),
            id: service.id,
            zone: service.zone,
            state: service.isUp(actor.site.serviceDownSeconds) ? 'up' : 'down',
            updated_at: timestamp(service.reportedAt),
          };
          const fields: Record<string, unknown> = { ...view, ...alsoKnownBy(service, zones) };
          return Object.entries(query).every(([key, value]) => [fields[key]].flat().includes(value)) ? [view] : [];
        });
        return { services };
      },
    }),
    ...(['enable', 'disable'] as const).map((verb) =>
      route({
        method: 'PUT',
        path: `/services/${verb}`,
        policy: 'service:update',
        body: Joi.object<{ host: string; binary: string; disabled_reason?: string }>({
          ...target,
          disabled_reason: since(83, reference),
        }),
        returns: 'host binary status disabled:bool disabled_reason? ensuring:bool',
        async handle({ body, version }) {
          const service = await setServiceDisabled(body.host, body.binary, verb === 'disable', body.disabled_reason);
          return { ...statusView(service, version, false), ...when(version < 83, { disabled: service.disabled }) };
        },
      }),
    ),
  ].flatMap((current) => renamedIn27(current)),
  route({
    method: 'POST',
    path: '/services/ensure-shares',
    since: 86,
    policy: 'service:ensure_shares',
    status: 202,
    // The command line leaves the outer key out.
    body: Joi.object<{ host?: string; ensure_shares?: { host: string } }>({
      host: text(),
      ensure_shares: wrapped('host', text()),
    }).xor('host', 'ensure_shares'),
    async handle({ actor, body }) {
      const service = await findService(body.ensure_shares?.host ?? body.host ?? '');
      if (!service.isUp(actor.site.serviceDownSeconds)) throw new Conflict(`The service ${service.host} is down.`);
      await ensureShares(actor, service.backend);
    },
  }),
];
