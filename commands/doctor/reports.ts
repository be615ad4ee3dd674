// The doctor needs the storage, which an API process may not reach. So they meet in the database.
import { DoctorReport } from '../../models/doctor-report.js';

const id = 'latest';
const MAX_KEPT_FINDINGS = 1000;

export async function latestReport(): Promise<DoctorReport> {
  return (await DoctorReport.findByPk(id)) ?? DoctorReport.build({ id });
}

export async function askForReport(): Promise<DoctorReport> {
  await DoctorReport.bulkCreate([{ id, askedAt: new Date() }], { updateOnDuplicate: ['askedAt'] });
  return latestReport();
}

/** Keeps what `look` finds. A request that comes meanwhile is left for the next look. */
export async function keepReport(look: () => Promise<string[]>): Promise<string[]> {
  const [{ askedAt }, startedAt] = [await latestReport(), new Date()];
  const all = await look();
  const found = { findings: all.slice(0, MAX_KEPT_FINDINGS), findingCount: all.length };
  await DoctorReport.bulkCreate([{ id, startedAt, finishedAt: new Date(), ...found }], {
    updateOnDuplicate: ['startedAt', 'finishedAt', 'findings', 'findingCount'],
  });
  await DoctorReport.update({ askedAt: null }, { where: { id, askedAt } });
  return all;
}
