import { askForReport, latestReport } from '../../commands/doctor/reports.js';
import type { DoctorReport } from '../../models/doctor-report.js';
import { type Route, route } from '../http/route.js';
import { timestamp } from '../http/view.js';

function present({ askedAt, startedAt, finishedAt, findings, findingCount }: DoctorReport): object {
  const times = { asked_at: timestamp(askedAt), started_at: timestamp(startedAt), finished_at: timestamp(finishedAt) };
  return { doctor_report: { ...times, findings, finding_count: findingCount } };
}

const address = { path: '/doctor-report', returns: 'doctor_report:doctor_report' };

export const doctorRoutes: Route[] = [
  route({ ...address, method: 'GET', policy: 'doctor:get', handle: () => latestReport().then(present) }),
  route({ ...address, method: 'POST', policy: 'doctor:run', status: 202, handle: () => askForReport().then(present) }),
];
