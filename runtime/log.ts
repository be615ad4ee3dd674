import { AsyncLocalStorage } from 'node:async_hooks';
import { defaultPayloadConverter } from '@temporalio/common';
import type { ActivityInterceptorsFactory } from '@temporalio/worker';
import { pino } from 'pino';
import type { Log } from '../domain/log.js';
import { REQUEST_ID_HEADER } from '../domain/operations.js';

const stepContext = new AsyncLocalStorage<object>();

/** JSON lines on standard error, or text if that is a terminal. */
export async function createLog(debug: boolean): Promise<Log> {
  const stream = process.stderr.isTTY
    ? (await import('pino-pretty')).build({ destination: process.stderr, singleLine: true, ignore: 'pid,hostname' })
    : process.stderr;
  const log = pino({ level: debug ? 'debug' : 'info', mixin: () => ({ ...stepContext.getStore() }) }, stream);
  return log;
}

/** Whatever a step logs, down to its commands, names the request and the operation that it is for. */
export const logWithRequestId: ActivityInterceptorsFactory = ({ info }) => ({
  inbound: {
    execute(input, next) {
      const header = input.headers[REQUEST_ID_HEADER];
      const requestId: unknown = header && defaultPayloadConverter.fromPayload(header);
      const context = { requestId, operationId: info.workflowExecution?.workflowId, step: info.activityType };
      return stepContext.run(context, () => next(input));
    },
  },
});
