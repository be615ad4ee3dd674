import { Client } from '@temporalio/client';
import { defineSearchAttributeKey, SearchAttributeType } from '@temporalio/common';
import { NativeConnection, Runtime } from '@temporalio/worker';
import { messageOf } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import type { Config } from '../config/config.js';
import { temporalOptions } from '../config/tls.js';

export const RESOURCE_ID = defineSearchAttributeKey('ResourceId', SearchAttributeType.KEYWORD);
export const PROJECT_ID = defineSearchAttributeKey('ProjectId', SearchAttributeType.KEYWORD);
const INDEXED_KEYWORD = 2;

export interface Temporal {
  /** The workers' own connection, which lets a workflow start on this process's worker without a hop. */
  connection: NativeConnection;
  client: Client;
  namespace: string;
}

let runtimeInstalled = false;

export function installTemporalRuntime(log: Log): void {
  if (runtimeInstalled) return;
  runtimeInstalled = true;
  const to =
    (level: keyof Log) =>
    (message: string, { error, ...details }: Record<string, unknown> = {}) => {
      // The SDK says this of every backend's worker, which is meant to have none.
      if (message.startsWith('No workflows registered')) return;
      const { workflowId: operationId, requestId, activityType, attempt, step, cause } = details;
      log[level](
        { operationId, requestId, activityType, attempt, step, cause: error === undefined ? cause : messageOf(error) },
        message,
      );
    };
  const levels = { TRACE: to('debug'), DEBUG: to('debug'), INFO: to('debug'), WARN: to('warn'), ERROR: to('error') };
  Runtime.install({
    shutdownSignals: [],
    logger: {
      log: (level, message, details) => levels[level](message, details),
      ...{ trace: levels.TRACE, debug: levels.DEBUG, info: levels.INFO, warn: levels.WARN, error: levels.ERROR },
    },
    telemetryOptions: { logging: { filter: { core: 'ERROR', other: 'ERROR' }, forward: {} } },
  });
}

export async function connectTemporal(config: Config): Promise<Temporal> {
  const namespace = config.temporal.get('namespace');
  const connection = await NativeConnection.connect(temporalOptions(config));
  return { connection, namespace, client: new Client({ connection, namespace }) };
}

export async function ensureSearchAttributes({ connection, namespace }: Temporal): Promise<void> {
  const { customAttributes } = await connection.operatorService.listSearchAttributes({ namespace });
  const missing = [RESOURCE_ID, PROJECT_ID].filter(({ name }) => !(name in customAttributes));
  const searchAttributes = Object.fromEntries(missing.map(({ name }) => [name, INDEXED_KEYWORD]));
  if (missing.length > 0) await connection.operatorService.addSearchAttributes({ namespace, searchAttributes });
}
