// Encrypted data lands in the clear only where the operator has allowed it.
import { StepFailed } from '../domain/failures.js';
import type { Place } from '../drivers/backup/backup-driver.js';

export const isEncrypted = ({ backend, volume }: Place): Promise<boolean> => backend.driver.encrypts(volume);

export async function requireTakesEncrypted(destination: Place): Promise<void> {
  if (destination.backend.takesCleartext || (await isEncrypted(destination))) return;
  throw new StepFailed('cleartext', {
    cause: `The pool ${destination.volume.pool} of backend ${destination.backend.name} is not encrypted.`,
  });
}

export async function requireMayCopy(source: Place, destination: Place): Promise<void> {
  if (await isEncrypted(source)) await requireTakesEncrypted(destination);
}
