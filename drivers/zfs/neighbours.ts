// Other programs make snapshots, holds, bookmarks and clones on our datasets. These never go without being asked for.
import { Waiting } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';

const OBSTACLES = {
  snapshot: ['the snapshot', 'was taken by another program, and is in the way. See zfs destroy.'],
  bookmark: ['the bookmark', 'is in the way. See zfs destroy.'],
  hold: ['a hold on the snapshot', "has a hold that is not Shareflow's. See zfs holds, and zfs release."],
  clone: [
    'the clone',
    'is a clone of a snapshot that would have to go. Destroy it, or delete it as a set-aside dataset.',
  ],
};

/** A tenant is told the last part of its name, and an administrator all of it. */
export function inTheWay(kind: keyof typeof OBSTACLES, name: string): StepFailed {
  const [what, detail] = OBSTACLES[kind];
  return new StepFailed('in_the_way', {
    message: `On the storage host, ${what} "${name.replace(/.*[/@#]/, '')}" is in the way. An administrator can remove it.`,
    cause: `${name} ${detail}`,
  });
}

/** Something on the storage host has it open, or is sending it. */
export class StillBusy extends Waiting {
  constructor(cause: string) {
    const remedy = 'End whatever uses the dataset on its host: see fuser -m, and look for a zfs send.';
    super('its storage to be let go of on its host', { remedy, cause });
  }
}
