import Joi from 'joi';
import type { NewCredential } from '../../commands/identity/credentials.js';
import type { Login } from '../../commands/identity/logins.js';
import type { Named } from '../../commands/identity/sessions.js';
import { instant, optionalFlag, reference, text, wrapped } from '../http/fields.js';

const METHODS = ['password', 'token', 'application_credential'];
const MAX_RULES = 100;

export const named = Joi.object<Named>({ id: reference, name: reference });
const inDomain = named.keys({ domain: named }).or('id', 'name');
const secret = text(4096).required();

export const loginBody = wrapped(
  'auth',
  Joi.object<Omit<Login, 'clientAddress'>>({
    identity: Joi.object({
      methods: Joi.array()
        .items(Joi.valid(...METHODS))
        .min(1)
        .required(),
      password: wrapped('user', inDomain.append({ password: secret }).required()),
      token: Joi.object({ id: secret }),
      application_credential: named.append({ secret, user: inDomain }).or('id', 'name'),
    })
      .xor(...METHODS)
      .required(),
    scope: Joi.alternatives(
      Joi.valid('unscoped'),
      Joi.object({ project: inDomain, domain: named, system: Joi.object() }),
    ),
  }),
).required();

const rule = Joi.object({
  service: text(64).required(),
  method: Joi.valid('GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE').required(),
  path: text(225).pattern(/^\//, 'path').required(),
});

export const credentialBody = wrapped(
  'application_credential',
  Joi.object<NewCredential>({
    name: text().required(),
    description: reference,
    secret: text(4096).min(8).empty(['', null]),
    expires_at: instant.empty(null),
    roles: Joi.array().items(named.or('id', 'name')).max(MAX_RULES).empty(null),
    unrestricted: optionalFlag,
    access_rules: Joi.array().items(rule).max(MAX_RULES).empty(null),
  }),
).required();
