// Gives every activity the id of the request that it serves, for the log, and its step's name, for Temporal's UI.
import { defaultPayloadConverter, getCurrentDetails, type WorkflowInterceptors } from '@temporalio/workflow';
import { REQUEST_ID_HEADER } from '../domain/operations.js';
import { isRecord } from '../domain/values.js';

export function interceptors(): WorkflowInterceptors {
  let requestId: unknown;
  const labelled = <Input extends { headers: object; options: object }>(input: Input): Input => ({
    ...input,
    headers: { ...input.headers, [REQUEST_ID_HEADER]: defaultPayloadConverter.toPayload(requestId) },
    options: { ...input.options, summary: getCurrentDetails() },
  });
  return {
    inbound: [
      {
        execute(input, next) {
          requestId = isRecord(input.args[0]) ? input.args[0].requestId : undefined;
          return next(input);
        },
      },
    ],
    outbound: [
      {
        scheduleActivity: (input, next) => next(labelled(input)),
        scheduleLocalActivity: (input, next) => next(labelled(input)),
        getLogAttributes: (attributes, next) => next({ ...attributes, requestId }),
      },
    ],
  };
}
