import express, { Router } from 'express';
import { Unavailable } from '../../domain/errors.js';
import { Config } from '../config/config.js';
import { listen } from './listener.js';
import { Metrics } from './metrics.js';

/** `requireReady` rejects with the reason why this process should be given no work. */
export function healthRouter(requireReady: () => Promise<unknown>): Router {
  return Router()
    .get('/healthz', (_request, response) => void response.json({ status: 'alive' }))
    .get('/readyz', async (_request, response) => {
      await requireReady().then(
        () => response.json({ status: 'ready' }),
        (error: unknown) =>
          response
            .status(503)
            .json({ status: error instanceof Unavailable ? error.message : 'The database is not available.' }),
      );
    });
}

/** Metrics name pools and backends, so they have a port of their own, which tenants need not reach. */
export function startMonitoring(
  { monitoring }: Config,
  health: Router,
  { registry }: Metrics,
): Promise<() => Promise<void>> | undefined {
  const port = monitoring.get('port');
  if (port === 0) return undefined;
  const app = express()
    .use(health)
    .get(
      '/metrics',
      async (_request, response) => void response.type(registry.contentType).send(await registry.metrics()),
    );
  return listen(app, { host: monitoring.get('listen'), port, flag: '--monitoring-port' });
}
