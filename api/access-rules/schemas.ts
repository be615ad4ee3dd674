import Joi from 'joi';
import type { NewRule, RuleQuery } from '../../commands/access-rules/rules.js';
import { type AccessLevel, parseNetwork } from '../../domain/access-rules.js';
import { lockReason, metadata, objectOf, optionalFlag, pairsFilter, since, text, wrapped } from '../http/fields.js';
import { listQuery, textFilters } from '../http/lists.js';

const IPV6_SINCE = 38;

const ipTarget = text().custom((value: string, helpers) => {
  const network = parseNetwork(value);
  if (!network) return helpers.message({ custom: 'is not an IP address, or a network in CIDR form without host bits' });
  const tooNew = network.width === 128 && helpers.prefs.context?.version < IPV6_SINCE;
  return tooNew ? helpers.message({ custom: `is IPv6, which needs microversion 2.${IPV6_SINCE}` }) : value;
});

/** NFS applies `ip`, and SMB `user` too. As in Manila, the other types are taken and then fail with a message. */
export const targetFields = {
  access_type: Joi.valid('ip', 'user', 'cert', 'cephx').required(),
  access_to: Joi.when('access_type', {
    switch: [
      { is: 'ip', then: ipTarget },
      {
        is: 'user',
        then: text()
          .min(4)
          .pattern(/^[^"/\\[\]:;|=,+*?<>]*[^"/\\[\]:;|=,+*?<>. ][^"/\\[\]:;|=,+*?<>]*$/, 'user name'),
      },
      { is: 'cert', then: text(64).trim() },
    ],
    otherwise: text()
      .trim()
      .pattern(/^[ -\-/-~]+$/, 'cephx id'),
  }).required(),
};

export const allowBody = objectOf<NewRule>({
  ...targetFields,
  access_level: Joi.valid('rw', 'ro').empty(null).default('rw'),
  metadata: since(45, metadata.empty(null)),
  lock_visibility: since(82, optionalFlag),
  lock_deletion: since(82, optionalFlag),
  lock_reason: since(82, lockReason),
});

export const updateBody = wrapped(
  'update_access',
  wrapped('access_level', Joi.string<AccessLevel>().valid('rw', 'ro')),
);

export const denyBody = objectOf<{ access_id: string; unrestrict?: boolean }>({
  access_id: text().required(),
  unrestrict: since(82, optionalFlag),
});

export const ruleQuery = listQuery<RuleQuery>({
  share_id: text().required(),
  ...textFilters('id', 'access_type', 'access_to', 'access_level', 'access_key'),
  metadata: pairsFilter,
});
