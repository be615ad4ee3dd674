// The embedded stack's SMB server.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, SetupError } from '../../domain/errors.js';
import { readinessCommand, sambaCommand } from '../../drivers/smb/server.js';
import type { SambaPlace } from '../../drivers/smb/settings.js';
import { keepRunning, type Running, startChild, type Surroundings } from './children.js';
import { type Inside, run } from './commands.js';

export function startSamba(around: Surroundings, inside: Inside, place: SambaPlace): Promise<Running> {
  return keepRunning(around, 'Samba', (inner) =>
    startChild(inner, {
      name: 'samba',
      argv: inside(...sambaCommand(place)),
      stopSignal: 'SIGKILL',
      ready: () => run(inside(...readinessCommand(place))),
    }).catch((error: unknown) => {
      if (!(error instanceof SetupError)) throw error;
      throw new SetupError(`${messageOf(error)}${readFileSync(join(place.home, 'errors'), 'utf8')}`);
    }),
  );
}
