import { fileURLToPath } from 'node:url';
import { type ActivityInterceptorsFactory, Worker, type WorkerOptions } from '@temporalio/worker';
import { createBackendActivities, inPlace } from '../../activities/index.js';
import { createRecordActivities } from '../../activities/records.js';
import type { Storage } from '../../activities/storage.js';
import { backendQueue, CONTROL_QUEUE } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { logWithRequestId } from '../log.js';
import { packageFile } from '../../drivers/package-files.js';
import type { Temporal } from './temporal.js';

export interface WorkerSetup {
  site: Site;
  storage: Storage;
  /** The backends whose task queues this process polls. */
  served: string[];
  interceptors: ActivityInterceptorsFactory[];
}

/** Runs the control worker and one worker per backend, until `stop` fires or one of them fails. */
export async function runWorkers(
  { connection, namespace }: Temporal,
  setup: WorkerSetup,
  stop: AbortSignal,
  onRunning: () => void,
): Promise<void> {
  const common: Omit<WorkerOptions, 'taskQueue'> = {
    connection,
    namespace,
    interceptors: { activity: [logWithRequestId, ...setup.interceptors] },
    // Time for a cutover to end. A longer step is cancelled, and goes on in another worker.
    shutdownGraceTime: '3s',
    // A cancellation reaches an activity only with the answer to a heartbeat.
    maxHeartbeatThrottleInterval: '1s',
    maxConcurrentActivityTaskExecutions: 64,
    maxConcurrentActivityTaskPolls: 4,
  };
  const activities = createBackendActivities(setup.storage);
  // By itself: if its bundle is refused, no other worker is left holding the connection.
  const control = await Worker.create({
    ...common,
    taskQueue: CONTROL_QUEUE,
    workflowBundle: { codePath: fileURLToPath(packageFile('dist/workflow-bundle.js')) },
    activities: { ...inPlace(activities, setup.served), ...createRecordActivities(setup.site) },
    enableNonLocalActivities: false,
    maxCachedWorkflows: 300,
    stickyQueueScheduleToStartTimeout: '1s',
  });
  const ofBackends = setup.served.map((backend) =>
    Worker.create({ ...common, taskQueue: backendQueue(backend), activities }),
  );
  const workers = [control, ...(await Promise.all(ofBackends))];
  const shutDown = (): void => {
    for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
  };
  const running = workers.map((worker) => worker.run().finally(shutDown));
  stop.addEventListener('abort', shutDown);
  if (stop.aborted) shutDown();
  onRunning();
  await Promise.allSettled(running);
  stop.removeEventListener('abort', shutDown);
  await Promise.all(running);
}
