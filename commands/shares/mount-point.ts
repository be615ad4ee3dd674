import { Actor } from '../../domain/actor.js';
import { Conflict, Invalid } from '../../domain/errors.js';
import { booleanSpec } from '../../domain/extra-specs.js';
import { isUuid } from '../../domain/values.js';
import { lockUntilCommit } from '../../models/database.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareType } from '../../models/share-type.js';

/** The end of the export path of a share that asks for a name, which no other share may have. */
export async function claimMountPoint(actor: Actor, { extraSpecs }: ShareType, asked: string): Promise<string> {
  if (!booleanSpec(extraSpecs.mount_point_name_support))
    throw new Invalid('A mount_point_name needs a share type with mount_point_name_support.');
  const prefix = extraSpecs['provisioning:mount_point_prefix'] ?? actor.site.mountPointPrefix;
  const name = prefix.replaceAll('{project_id}', actor.projectId).replaceAll('{user_id}', actor.userId) + asked;
  // Shares without a name, and snapshots, are exported under their ids.
  if (!/^[\w-]{1,255}$/.test(name) || isUuid(name))
    throw new Invalid('A mount_point_name, with its prefix, has up to 255 letters, digits, _ and -, and is not an id.');
  await lockUntilCommit(`mount point ${name}`);
  if (await ShareInstance.count({ where: { exportName: name } }))
    throw new Conflict(`The mount point ${name} is taken.`);
  return name;
}
