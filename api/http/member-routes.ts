// Show, update, delete and the administrator's actions, which most resources have in the same form.
import Joi from 'joi';
import { Actor } from '../../domain/actor.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import { noArguments, objectOf, statusBody } from './fields.js';
import type { Version } from './microversion.js';
import { action, type Route, route } from './route.js';
import type { Viewer } from './view.js';

interface Member<Row> {
  collection: string;
  /** The key of the resource in a body. */
  key: string;
  versions?: { since?: Version; experimentalUntil?: Version };
  view: (row: Row, viewer: Viewer) => object;
}

export interface MemberRoutes<Row> {
  create<Body>(
    policy: PolicyRule,
    status: number,
    body: Joi.Schema<Body>,
    run: (actor: Actor, body: Body) => Promise<Row>,
  ): Route;
  show(policy: PolicyRule, run: (actor: Actor, id: string) => Promise<Row>): Route;
  update<Body>(
    policy: PolicyRule,
    body: Joi.Schema<Body>,
    run: (actor: Actor, id: string, body: Body) => Promise<Row>,
  ): Route;
  delete(policy: PolicyRule, status: number, run: (actor: Actor, id: string) => Promise<void>): Route;
  forceDelete(policy: PolicyRule, run: (actor: Actor, id: string, options: { force: true }) => Promise<void>): Route;
  resetStatus<Status extends string>(
    policy: PolicyRule,
    statuses: readonly Status[],
    run: (actor: Actor, id: string, status: Status) => Promise<void>,
  ): Route;
}

export function memberRoutes<Row>({ collection, key, versions, view }: Member<Row>): MemberRoutes<Row> {
  const one = { ...versions, path: `/${collection}/:id` };
  const returns = `${key}:${key}`;
  const present = async (row: Promise<Row>, viewer: Viewer): Promise<object> => ({ [key]: view(await row, viewer) });
  const unwrapping = <Body>(body: Joi.Schema<Body>): Joi.ObjectSchema<Body> =>
    objectOf<Body>({ [key]: body.required() }).custom((whole: Record<string, Body>) => whole[key]);
  return {
    create: (policy, status, body, run) =>
      route({
        ...versions,
        method: 'POST',
        path: `/${collection}`,
        policy,
        status,
        body: unwrapping(body),
        returns,
        handle: (call) => present(run(call.actor, call.body), call),
      }),
    show: (policy, run) =>
      route({ ...one, method: 'GET', policy, returns, handle: (call) => present(run(call.actor, call.id), call) }),
    update: (policy, body, run) =>
      route({
        ...one,
        method: 'PUT',
        policy,
        body: unwrapping(body),
        returns,
        handle: (call) => present(run(call.actor, call.id, call.body), call),
      }),
    delete: (policy, status, run) =>
      route({ ...one, method: 'DELETE', policy, status, handle: ({ actor, id }) => run(actor, id) }),
    forceDelete: (policy, run) =>
      action(collection, 'force_delete', {
        ...versions,
        policy,
        body: noArguments,
        handle: ({ actor, id }) => run(actor, id, { force: true }),
      }),
    resetStatus: (policy, statuses, run) =>
      action(collection, 'reset_status', {
        ...versions,
        policy,
        body: statusBody(statuses),
        handle: ({ actor, id, body }) => run(actor, id, body.status),
      }),
  };
}
