// `shareflow import manila --undo`
import { beginGiveBack, whyChanged } from '../../commands/imports/give-back.js';
import { systemRequester } from '../../domain/actor.js';
import { Refusal, SetupError } from '../../domain/errors.js';
import { FormerEndpoint, ImportedShare } from '../../models/imported.js';
import type { Installation } from '../cli/installation.js';
import type { Session } from '../cli/remote/session.js';
import { siteOf } from '../config/site.js';
import { restoreCatalog } from './catalog.js';
import { isAmong } from './plan.js';
import type { ImportFlags } from './take-over.js';
import { awaitJobs } from './waiting.js';

export async function goBack({ config }: Installation, session: Session, flags: ImportFlags): Promise<boolean> {
  const { backend, dryRun, force, keepCatalog } = flags;
  if (!dryRun) await awaitJobs('importShare').then(() => awaitJobs('giveBackShare'));
  const imported = (await ImportedShare.findAll({ order: ['shareId'] })).filter((one) => isAmong(backend, one.service));
  const unchanged: string[] = [];
  for (const one of imported) {
    const why = await whyChanged(one);
    if (!why) unchanged.push(one.shareId);
    console.log(why ? `It cannot give back share ${one.shareId}: ${why}.` : `It can give back share ${one.shareId}.`);
  }
  let isWhole = unchanged.length === imported.length;
  if (dryRun) return isWhole;
  if (!isWhole && !force)
    throw new SetupError('Nothing was given back. With --force the others are, and these stay here.');

  // First, so that no tenant changes a share here meanwhile.
  if (backend.length === 0 && !keepCatalog && (await FormerEndpoint.count()) > 0) {
    await restoreCatalog(session);
    console.log('The catalog leads to Manila again.');
  }
  for (const id of unchanged) {
    await beginGiveBack(systemRequester(siteOf(config)), id).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
      console.log(`It cannot give back share ${id} now: ${error.message}`);
      isWhole = false;
    });
  }
  const isDone = (await awaitJobs('giveBackShare')) && isWhole;
  if (isDone) console.log("Done. Start Manila's share service again.");
  return isDone;
}
