// The OpenAPI document, made from the route table.
import { STATUS_CODES } from 'node:http';
import Joi from 'joi';
import { groupBy, isRecord } from '../../domain/values.js';
import { EXPERIMENTAL_HEADER, LATEST_VERSION, VERSION_HEADER } from '../http/microversion.js';
import type { Route } from '../http/route.js';
import { type JsonSchema, SHAPES, shapeSchema } from './shapes.js';

/** Joi gives `{}` for a field that is refused, and for the side of a field that is before its microversion. */
function withoutRefused(schema: unknown): unknown {
  if (Array.isArray(schema)) return schema.map(withoutRefused);
  if (!isRecord(schema)) return schema;
  const isRefused = (part: unknown): boolean =>
    isRecord(part) && Object.keys(part).every((key) => key === 'description');
  const kept = Object.entries(schema).map(([key, value]): [string, unknown] => {
    if (key === 'anyOf' && Array.isArray(value)) return [key, value.filter((part) => !isRefused(part))];
    if (key !== 'properties' || !isRecord(value)) return [key, value];
    return [key, Object.fromEntries(Object.entries(value).filter(([, part]) => !isRefused(part)))];
  });
  return Object.fromEntries(kept.map(([key, value]) => [key, withoutRefused(value)]));
}

function inputSchema(schema: Joi.Schema): JsonSchema {
  const converted = withoutRefused(schema['~standard'].jsonSchema.input({ target: 'draft-2020-12' }));
  return isRecord(converted) ? converted : {};
}

function describe({ action, since = 0, until, experimentalUntil, policy, returns, sendsFile }: Route): string {
  const versions = `Microversion 2.${since} ${until === undefined ? 'and later' : `to 2.${until}`}`;
  const experimental = experimentalUntil === undefined ? '' : `, experimental up to 2.${experimentalUntil}`;
  return `${action ? `- \`${action}\`: ` : ''}${versions}${experimental}. Policy rule \`${policy}\`.${(returns ?? sendsFile) ? '' : ' The answer has no body.'}`;
}

const json = (schemas: JsonSchema[]): object => ({
  content: { 'application/json': { schema: schemas.length === 1 ? schemas[0] : { anyOf: schemas } } },
});

const FILE = { content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } } };

function bodyOf({ action, body }: Route): JsonSchema[] {
  if (!body) return [];
  if (!action) return [inputSchema(body)];
  return [
    {
      title: action,
      type: 'object',
      properties: { [action]: inputSchema(body) },
      required: [action],
      additionalProperties: false,
    },
  ];
}

function responsesOf(routes: Route[]): object {
  const answers = routes.flatMap(({ status = 200, statusIfDone, returns }) => [
    { status, returns },
    ...(statusIfDone ? [{ status: statusIfDone, returns: undefined }] : []),
  ]);
  const successes = [...groupBy(answers, ({ status }) => status)].map(([status, some]): [number, object] => {
    const shapes = [...new Set(some.flatMap(({ returns }) => returns ?? []))];
    const body = routes[0]?.sendsFile ? FILE : shapes.length > 0 && json(shapes.map(shapeSchema));
    return [status, { description: STATUS_CODES[status], ...body }];
  });
  return { ...Object.fromEntries(successes), default: { $ref: '#/components/responses/refusal' } };
}

/** Routes that share a method and a path are one operation. */
function operationOf(path: string, routes: Route[]): object {
  const bodies = routes.flatMap(bodyOf);
  const { properties = {}, required = [] } = inputSchema(routes[0]?.query ?? Joi.object());
  return {
    tags: [path.split('/')[1]],
    description: routes.map(describe).join('\n'),
    deprecated: routes.every(({ until }) => until !== undefined),
    parameters: [
      { $ref: '#/components/parameters/microversion' },
      ...[...path.matchAll(/:(\w+)/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.entries(isRecord(properties) ? properties : {}).map(([name, schema]) => ({
        name,
        in: 'query',
        required: Array.isArray(required) && required.includes(name),
        schema,
      })),
    ],
    ...(bodies.length > 0 && { requestBody: json(bodies) }),
    responses: responsesOf(routes),
  };
}

export function openApiDocument(table: Route[]): object {
  const paths = [...groupBy(table, ({ path }) => path)].map(([path, routes]): [string, object] => [
    path.replace(/:(\w+)/g, '{$1}'),
    Object.fromEntries(
      [...groupBy(routes, ({ method }) => method)].map(([method, some]) => [
        method.toLowerCase(),
        operationOf(path, some),
      ]),
    ),
  ]);
  return {
    openapi: '3.1.0',
    info: {
      title: 'Shareflow',
      version: `2.${LATEST_VERSION}`,
      description: `A project id may follow \`/v2\`. An experimental route needs the header \`${EXPERIMENTAL_HEADER}: true\`. Which of its fields a response has depends on the microversion and on the caller's role.`,
    },
    servers: [{ url: '/v2' }],
    security: [{ token: [] }],
    paths: Object.fromEntries(paths),
    components: {
      securitySchemes: { token: { type: 'apiKey', in: 'header', name: 'X-Auth-Token' } },
      parameters: {
        microversion: {
          name: VERSION_HEADER,
          in: 'header',
          schema: { type: 'string', default: '2.0' },
          example: `2.${LATEST_VERSION}`,
        },
      },
      responses: {
        refusal: {
          description: 'A refusal. Its one key names its kind, such as `badRequest` or `itemNotFound`.',
          ...json([
            {
              type: 'object',
              additionalProperties: { $ref: '#/components/schemas/fault' },
              minProperties: 1,
              maxProperties: 1,
            },
          ]),
        },
      },
      schemas: Object.fromEntries(Object.entries(SHAPES).map(([name, fields]) => [name, shapeSchema(fields)])),
    },
  };
}
