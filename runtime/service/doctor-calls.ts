import { keepReport, latestReport } from '../../commands/doctor/reports.js';
import type { Log } from '../../domain/log.js';
import type { Locks } from '../../models/locks.js';
import type { Config } from '../config/config.js';
import { examine } from '../doctor/doctor.js';
import type { Background } from './background.js';

const BACK_OFF_MS = 10_000;

/** Runs the doctor when somebody has asked for that through the API. */
export function answerDoctorCalls(config: Config, locks: Locks, background: Background, log: Log): void {
  const isAsked = async (): Promise<boolean> => Boolean((await latestReport()).askedAt);
  background.whenDue('run the doctor', { on: ['doctor'], retryMs: BACK_OFF_MS }, async () => {
    if (await isAsked()) {
      await locks.holding('doctor', background.signal, async () => {
        if (await isAsked()) await keepReport(() => examine(config, log));
      });
    }
    return Infinity;
  });
}
