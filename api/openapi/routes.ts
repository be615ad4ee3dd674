import { createRequire } from 'node:module';
import { Router } from 'express';
import { once } from '../../domain/values.js';
import type { Route } from '../http/route.js';
import { openApiDocument } from './document.js';

/** Everything that it loads comes from this server, and its addresses are relative, so it works behind a proxy. */
const PAGE = `<!doctype html>
<title>Shareflow's API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="reference"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script>SwaggerUIBundle({ url: 'openapi.json', dom_id: '#reference', docExpansion: 'none', validatorUrl: null });</script>`;

/** `/openapi.json`, and `/docs` to browse it. */
export function referenceRouter(table: Route[]): Router {
  const router = Router({ strict: true });
  const document = once(() => JSON.stringify(openApiDocument(table)));
  router.get('/openapi.json', (_request, response) => void response.type('json').send(document()));
  router.get('/docs', (_request, response) => void response.type('html').send(PAGE));
  for (const file of ['swagger-ui.css', 'swagger-ui-bundle.js']) {
    const path = createRequire(import.meta.url).resolve(`swagger-ui-dist/${file}`);
    router.get(`/docs/${file}`, (_request, response) => response.sendFile(path, { dotfiles: 'allow' }));
  }
  return router;
}
