import Joi from 'joi';
import type { FileReader } from '../../domain/files.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import type { Version } from './microversion.js';
import { withoutBlanks } from './queries.js';
import { validate } from './validate.js';
import type { Viewer } from './view.js';

export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

export interface Call<Body = unknown, Query = unknown> extends Viewer {
  /** The path's `:id`. */
  id: string;
  /** The path's `:key`, for a part of the resource. */
  key: string;
  /** The path's `:name`, for a metadata key or an extra spec. */
  name: string;
  body: Body;
  query: Query;
  /** This request's own address, for links to other pages of it. */
  url: URL;
  files: FileReader;
  /** Returns a signal that fires when the client has gone, or has its answer. */
  untilClosed: () => AbortSignal;
  /** The same, and it also fires when this server begins to stop. */
  untilUnwanted: () => AbortSignal;
  /** Answers with the route's `statusIfDone`. */
  nothingToDo: () => void;
}

interface Address {
  method: Method;
  /** Below `/v2`, with or without a project id. */
  path: string;
  /** Routes that share a path are told apart by the one key of their body, whose value is then the `body`. */
  action?: string;
  since?: Version;
  until?: Version;
  /** Up to this version, it exists only for requests with the experimental header. */
  experimentalUntil?: Version;
  /** Checked against the caller's own project at once, and again by the command against the resource. */
  policy: PolicyRule;
  status?: number;
  /** For when what is asked holds already. */
  statusIfDone?: number;
  /** The fields of the response, in the notation of `openapi/shapes.ts`. */
  returns?: string;
  /** It answers with a `FileAnswer`. */
  sendsFile?: true;
}

interface Definition<Body, Query> extends Address {
  body?: Joi.Schema<Body>;
  bodyIsOptional?: boolean;
  query?: Joi.ObjectSchema<Query>;
  /** What it returns is sent as JSON. */
  handle: (call: Call<Body, Query>) => Promise<unknown>;
}

export interface Route extends Address {
  body?: Joi.Schema;
  query?: Joi.ObjectSchema;
  run: (call: Call) => Promise<unknown>;
}

export function route<Body, Query>({ handle, ...definition }: Definition<Body, Query>): Route {
  const { body = Joi.any<Body>(), query = Joi.object<Query>(), action = 'body' } = definition;
  const required = definition.body && !definition.bodyIsOptional ? body.required() : body;
  return {
    ...definition,
    run: (call) =>
      handle(
        Object.assign(call, {
          body: validate(required, call.body, { name: action, version: call.version }),
          // Like Manila, and as its clients expect, a list ignores a filter that it does not know.
          query: validate(query, withoutBlanks(query, call.query, call.version), {
            name: 'query',
            version: call.version,
            stripUnknown: true,
          }),
        }),
      ),
  };
}

/** `POST /COLLECTION/:id/action`. Unless it says otherwise, it answers 202. */
export function action<Body>(
  collection: string,
  name: string,
  definition: Omit<Definition<Body, unknown>, 'method' | 'path'>,
): Route {
  return route({ method: 'POST', path: `/${collection}/:id/action`, action: name, status: 202, ...definition });
}

/** Version 2.7 dropped the `os-` from some names. This serves the route under both. */
export function renamedIn27(current: Route, oldPath?: string): Route[] {
  const old = current.action
    ? { action: `os-${current.action}` }
    : { path: oldPath ?? current.path.replace('/', '/os-') };
  return [
    { ...current, ...old, until: 6 },
    { ...current, since: 7 },
  ];
}
