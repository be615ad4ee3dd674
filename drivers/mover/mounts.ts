import { join } from 'node:path';
import { parse } from 'shell-quote';
import { StepFailed } from '../../domain/failures.js';
import { own } from '../../domain/values.js';
import { CommandFailed, type Executor } from '../executor.js';

/** How the data mover reaches one backend's shares. */
export interface MoverProfile {
  /** The backend's files are on the mover's host, and no mount template says to go through NFS all the same. */
  direct: boolean;
  /** It has a template of its own, so even a copy within its host goes through NFS. */
  mustMount: boolean;
  mountTemplate: string;
  unmountTemplate: string;
  ignoreFiles: string[];
  /** The protocols that each type of access rule serves. */
  accessMapping: Record<string, string[]>;
}

export interface MoverOptions {
  executor: Executor;
  checkHash: boolean;
  mountLocation: string;
  /** By protocol. */
  mountOptions: Record<string, string>;
  /** What the mover is known as, by type of access rule. */
  identities: Record<string, string[]>;
}

function words(text: string): string[] {
  return parse(text, (name) => `$${name}`).map((word) => {
    if (typeof word === 'string') return word;
    if ('pattern' in word) return word.pattern;
    throw new StepFailed('refused', {
      cause: `"${text}" uses shell syntax. Put that in a script, and name the script.`,
    });
  });
}

/** The template is split into arguments first and filled in after, so no value is ever read as shell text. */
export function fillTemplate(template: string, values: Record<string, string>): string[] {
  return words(template.replace(/%\((\w+)\)s/g, '%@$1@')).flatMap((word) => {
    if (word === '%@options@') return words(values.options ?? '');
    return word.replace(/%@(\w+)@/g, (_, name: string) => {
      const value = own(values, name);
      if (value === undefined)
        throw new StepFailed('refused', { cause: `"${template}" has the unknown field ${name}.` });
      return value;
    });
  });
}

/** The access rules that the mover needs on a backend's shares. */
export function moverIdentities(
  mover: MoverOptions,
  profile: MoverProfile,
  protocol: string,
): { accessType: string; accessTo: string }[] {
  const types = Object.keys(profile.accessMapping).filter((type) =>
    profile.accessMapping[type]?.includes(protocol.toLowerCase()),
  );
  const identities = types.flatMap((accessType) =>
    (own(mover.identities, accessType) ?? []).map((accessTo) => ({ accessType, accessTo })),
  );
  if (!identities.some(({ accessType }) => accessType === 'ip')) {
    const message = `The data mover cannot be given access: protocol_access_mapping must map ip to ${protocol.toLowerCase()}, and data_node_access_ips must be set.`;
    throw new StepFailed('refused', { message });
  }
  return identities;
}

const isMounted = ({ executor }: MoverOptions, path: string): Promise<boolean> =>
  executor.succeeds(['mountpoint', '-q', path]);

export async function mountShare(
  mover: MoverOptions,
  profile: MoverProfile,
  instanceId: string,
  location: string,
): Promise<string> {
  await unmountShare(mover, profile, instanceId);
  const path = join(mover.mountLocation, instanceId);
  await mover.executor.run(['mkdir', '-p', '-m', '700', path]);
  const values = { proto: 'nfs', options: mover.mountOptions.nfs ?? '', export: location, path };
  const refuse = (cause: string): never => {
    throw new StepFailed('refused', { message: 'The data mover could not mount the share.', cause });
  };
  await mover.executor.run(fillTemplate(profile.mountTemplate, values)).catch((error: unknown) => {
    if (error instanceof CommandFailed) refuse(error.stderr);
    throw error;
  });
  // Copying from or into the bare folder would end in an empty share.
  if (!(await isMounted(mover, path))) refuse(`share_mount_template succeeded, but nothing is mounted at ${path}.`);
  return path;
}

export async function unmountShare(mover: MoverOptions, profile: MoverProfile, instanceId: string): Promise<void> {
  const path = join(mover.mountLocation, instanceId);
  if (await isMounted(mover, path)) await mover.executor.run(fillTemplate(profile.unmountTemplate, { path }));
  if (await mover.executor.succeeds(['test', '-d', path])) await mover.executor.run(['rmdir', path]);
}
