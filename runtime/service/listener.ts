import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { messageOf, SetupError } from '../../domain/errors.js';

const DRAIN_MS = 10_000;

export interface Listening {
  host: string;
  port: number;
  /** The flag that chooses another port. */
  flag: string;
  tls?: { cert: Buffer; key: Buffer };
}

/** Returns a function that lets the requests in progress finish, and closes the server. */
export async function listen(app: RequestListener, { host, port, flag, tls }: Listening): Promise<() => Promise<void>> {
  const options = { keepAliveTimeout: 65_000, ...tls };
  const server = (tls ? createTlsServer(options, app) : createServer(options, app)).listen(port, host);
  await once(server, 'listening').catch((error: unknown) => {
    throw new SetupError(
      `Cannot listen on port ${port} of ${host} (${messageOf(error)}). Choose another with ${flag}.`,
    );
  });

  return async () => {
    const closed = once(server.close(), 'close');
    const startedAt = Date.now();
    const reaper = setInterval(
      () => (Date.now() - startedAt > DRAIN_MS ? server.closeAllConnections() : server.closeIdleConnections()),
      50,
    );
    await closed;
    clearInterval(reaper);
  };
}
