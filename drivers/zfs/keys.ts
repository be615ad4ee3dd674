// The key of a dataset that arrived as a raw stream, which makes it an encryption root of its own.
import { Waiting } from '../../domain/errors.js';
import { ZfsName } from './names.js';
import { describe, type Endpoint } from './sync.js';

const valueOf = async ({ zfs, name }: Endpoint, property: string): Promise<string> =>
  (await zfs.run(['zfs', 'get', '-H', '-o', 'value', property, name.text])).trim();

/** Nothing, if the dataset is not encrypted, or if its key is typed in. */
export async function keyLocationOf(dataset: Endpoint): Promise<string | undefined> {
  const root = await valueOf(dataset, 'encryptionroot');
  const location = root === '-' ? 'none' : await valueOf({ ...dataset, name: ZfsName.parse(root) }, 'keylocation');
  return location.includes('://') ? location : undefined;
}

/** Loads its key from where its origin had it, or from where its parent has its own, and hands it to that parent. */
export async function ensureUnlocked(dataset: Endpoint, formerLocation: string | undefined): Promise<void> {
  const { zfs, name } = dataset;
  const parent = { zfs, name: name.parent ?? name };
  const isLocked = async (): Promise<boolean> => (await describe(dataset)).key === 'locked';
  for (const location of new Set([formerLocation, await keyLocationOf(parent)])) {
    if (!location || !(await isLocked())) continue;
    await zfs.set(name, 'keylocation', location);
    await zfs.executor.succeeds(['zfs', 'load-key', name.text]);
  }
  if (await isLocked()) {
    throw new Waiting("an administrator to load the backup's key", {
      remedy: 'Load the key that the share had when it was backed up. The restore then goes on by itself.',
      cause: `Run \`zfs load-key -L prompt ${name.text}\` on the storage host.`,
    });
  }
  const isOwnRoot = (await valueOf(dataset, 'encryptionroot')) === name.text;
  if (isOwnRoot && (await describe(parent)).key === 'loaded') await zfs.run(['zfs', 'change-key', '-i', name.text]);
}
