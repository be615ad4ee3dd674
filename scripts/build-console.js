// Generates the API's types from the OpenAPI document of the built server, and then builds the console.
import { writeFileSync } from 'node:fs';
import openapiTS, { astToString } from 'openapi-typescript';
import { build } from 'vite';
import { openApiDocument } from '../dist/api/openapi/document.js';
import { ROUTES } from '../dist/api/routes.js';

// The console asks for the latest microversion, whose answers lack only what is for some callers or some pages.
const SOMETIMES = /^(share\w*\.host|\w+\.(cause|temporal_url|login|auth_key)|answer\.(count|\w+_links))$/;

function requireFields(shape, part) {
  if (typeof part !== 'object' || part === null) return;
  if (part.properties)
    part.required = Object.keys(part.properties).filter((name) => !SOMETIMES.test(`${shape}.${name}`));
  for (const inner of Object.values(part)) requireFields(shape, inner);
}

const document = JSON.parse(JSON.stringify(openApiDocument(ROUTES.filter(({ until }) => until === undefined))));
for (const [name, shape] of Object.entries(document.components.schemas)) requireFields(name, shape);
for (const { responses } of Object.values(document.paths).flatMap(Object.values)) requireFields('answer', responses);
const types = await openapiTS(document, { emptyObjectsUnknown: true, defaultNonNullable: false, silent: true });
writeFileSync('console/api/schema.d.ts', astToString(types));

await build({
  root: 'console',
  base: './',
  logLevel: 'error',
  // The page is served as /console, so this is where its relative addresses lead.
  build: { outDir: '../dist/console', assetsDir: 'console', emptyOutDir: true, license: { fileName: 'LICENSES.md' } },
});
