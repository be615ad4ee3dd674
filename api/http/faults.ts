import type { ErrorRequestHandler } from 'express';
import { Conflict, Invalid, messageOf, OverLimit, Refusal, Throttled, Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import type { Log } from '../../domain/log.js';
import { isRecord } from '../../domain/values.js';
import { isDatabaseOutage } from '../../models/database.js';
import { MAX_BODY_BYTES } from './validate.js';

const FAULT_NAMES: Record<number, string> = {
  400: 'badRequest',
  403: 'forbidden',
  404: 'itemNotFound',
  409: 'conflictingRequest',
  413: 'overLimit',
  429: 'overLimit',
  503: 'serviceUnavailable',
};

/** Express and its body parser mark a client's mistakes with a status. Their messages may quote the body. */
function asRefusal(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  // A command may share a step with a workflow, such as taking an address for a share server.
  if (error instanceof StepFailed) return new Conflict(error.failure.message);
  if (isDatabaseOutage(error)) return new Unavailable('The database is not available. Try again shortly.');
  if (!isRecord(error) || typeof error.status !== 'number' || error.status >= 500) return undefined;
  if (error.status === 413) return new OverLimit(`The request body is larger than ${MAX_BODY_BYTES} bytes.`);
  return new Invalid(error instanceof URIError ? 'Malformed request URL.' : 'Malformed request body.');
}

/** Manila's error bodies, and Keystone's for what Keystone would have answered. */
export function faultHandler(log: Log, identityUrl: (origin: string) => string): ErrorRequestHandler {
  return (error: unknown, request, response, next) => {
    if (response.headersSent) {
      next(error);
      return;
    }
    const requestId = response.get('X-OpenStack-Request-Id');
    const refusal = asRefusal(error);
    if (!refusal) log.error({ requestId, stack: error instanceof Error && error.stack }, messageOf(error));
    const code = refusal?.status ?? 500;
    const message = refusal?.message ?? `An unexpected error occurred. The log has its cause under ${requestId ?? ''}.`;
    // Not with a 503: python-manilaclient would fail on the header, and never show the message.
    const retryAfter = refusal instanceof Throttled ? refusal.retryAfterSeconds : { 413: 0 }[code];
    if (retryAfter !== undefined) response.set('Retry-After', String(retryAfter));
    if (code === 401)
      response.set('WWW-Authenticate', `Keystone uri="${encodeURI(identityUrl(response.locals.origin))}"`);
    const fromKeystone = code === 401 || request.originalUrl.startsWith('/identity');
    const title = code === 401 ? 'Unauthorized' : (FAULT_NAMES[code] ?? 'Error');
    const name = FAULT_NAMES[code] ?? 'computeFault';
    response
      .status(code)
      .json(fromKeystone ? { error: { code, title, message } } : { [name]: { code, message, retryAfter } });
  };
}
