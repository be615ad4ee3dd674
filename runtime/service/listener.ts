import { once } from 'node:events';
import { createServer, IncomingMessage, type ServerOptions, ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { Express } from 'express';
import { messageOf, SetupError } from '../../domain/errors.js';

const DRAIN_MS = 10_000;

export interface Listening {
  host: string;
  port: number;
  /** The flag that chooses another port. */
  flag: string;
  tls?: { cert: Buffer; key: Buffer };
}

/** Express changes the prototype of each request and response, which slows all code that touches them. These are born with it. */
function classesFor(app: Express): ServerOptions {
  class Request extends IncomingMessage {}
  class Response<Of extends IncomingMessage> extends ServerResponse<Of> {}
  Object.setPrototypeOf(Request.prototype, app.request);
  Object.setPrototypeOf(Response.prototype, app.response);
  Object.assign(app, { request: Request.prototype, response: Response.prototype });
  return { IncomingMessage: Request, ServerResponse: Response };
}

/** Returns a function that lets the requests in progress finish, and closes the server. */
export async function listen(app: Express, { host, port, flag, tls }: Listening): Promise<() => Promise<void>> {
  const options = { keepAliveTimeout: 65_000, ...classesFor(app), ...tls };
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
