// The web console's files. It is a client of the REST API like any other.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import express, { Router } from 'express';
import { once } from '../../domain/values.js';

/** The component library writes style elements, which the nonce lets in. It lets no script in. */
const policyWith = (nonce: string): string =>
  [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; ');

/** Its addresses are relative, so it works below a proxy's prefix. */
export function consoleRouter(folder: string, logins: Router): Router {
  const router = Router({ strict: true });
  const page = once(() => readFileSync(join(folder, 'index.html'), 'utf8'));
  router.use('/console', (_request, response, next) => {
    response.set({ 'X-Content-Type-Options': 'nosniff', 'Referrer-Policy': 'no-referrer' });
    next();
  });
  router.get('/console', (_request, response) => {
    const nonce = randomBytes(16).toString('base64');
    response.set({ 'Content-Security-Policy': policyWith(nonce), 'Cache-Control': 'no-store' });
    response.type('html').send(page().replace('STYLE_NONCE', nonce));
  });
  router.get('/console/', (_request, response) => response.redirect('../console'));
  router.use('/console/identity', logins);
  // Their names change with their content.
  const files = express.static(join(folder, 'console'), { immutable: true, maxAge: '1y', index: false });
  return router.use('/console', files);
}
