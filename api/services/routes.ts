import Joi from 'joi';
import {
  backendsBeingEnsured,
  ensureShares,
  findService,
  listServices,
  setServiceDisabled,
  SHARE_BINARY,
} from '../../commands/services/services.js';
import { Conflict } from '../../domain/errors.js';
import { Service } from '../../models/service.js';
import { filterSince, flag, reference, since, text, wrapped } from '../http/fields.js';
import type { Version } from '../http/microversion.js';
import { renamedIn27, type Route, route } from '../http/route.js';
import { timestamp, when } from '../http/view.js';

interface Filters {
  host?: string;
  binary?: string;
  zone?: string;
  state?: string;
  status?: string;
  ensuring?: boolean;
}

const query = Joi.object<Filters>({
  host: text(),
  binary: text(),
  zone: text(),
  state: text(),
  status: text(),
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

export const serviceRoutes: Route[] = [
  ...[
    route({
      method: 'GET',
      path: '/services',
      policy: 'service:index',
      query,
      returns: 'services:[service]',
      async handle({ actor, query, version }) {
        const ensuring = await backendsBeingEnsured();
        const views = (await listServices()).map((service): Record<string, unknown> => ({
          ...statusView(service, version, ensuring.includes(service.backend)),
          id: service.id,
          zone: service.zone,
          state: service.isUp(actor.site.serviceDownSeconds) ? 'up' : 'down',
          updated_at: timestamp(service.reportedAt),
        }));
        return { services: views.filter((view) => Object.entries(query).every(([key, value]) => view[key] === value)) };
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
