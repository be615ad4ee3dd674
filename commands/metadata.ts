// Metadata for every resource that carries it.
import type { Actor } from '../domain/actor.js';
import { Invalid, NotFound } from '../domain/errors.js';
import { type Metadata, own } from '../domain/values.js';
import { transaction } from '../models/database.js';

export const MAX_METADATA_KEYS = 256;

export interface Annotated {
  metadata: Metadata;
  update(values: { metadata: Metadata }): Promise<unknown>;
}

/** Authorizes the actor for a resource, and locks it if `forUpdate`. */
export type Loader<Resource> = (forUpdate: boolean) => Promise<Resource>;

/** Refuses a change to a key that the operator keeps for administrators. */
export function requireMetadataAllowed(actor: Actor, before: Metadata, after: Metadata): void {
  if (Object.keys(after).length > MAX_METADATA_KEYS) {
    throw new Invalid(`A resource has at most ${MAX_METADATA_KEYS} metadata keys.`);
  }
  if (actor.site.adminOnlyMetadata.some((key) => own(before, key) !== own(after, key))) {
    actor.require('share:update_admin_only_metadata');
  }
}

function change(actor: Actor, load: Loader<Annotated>, edit: (current: Metadata) => Metadata): Promise<Metadata> {
  return transaction(async () => {
    const resource = await load(true);
    const metadata = edit(resource.metadata);
    requireMetadataAllowed(actor, resource.metadata, metadata);
    await resource.update({ metadata });
    return metadata;
  });
}

const keep = (metadata: Metadata, wanted: (key: string) => boolean): Metadata =>
  Object.fromEntries(Object.entries(metadata).filter(([key]) => wanted(key)));

export function valueOf(metadata: Metadata, key: string): string {
  const value = own(metadata, key);
  if (value === undefined) throw new NotFound('Key', key);
  return value;
}

export function mergeMetadata(actor: Actor, load: Loader<Annotated>, pairs: Metadata): Promise<Metadata> {
  return change(actor, load, (current) => ({ ...current, ...pairs }));
}

/** Keys that the actor could not set survive. */
export function replaceMetadata(actor: Actor, load: Loader<Annotated>, pairs: Metadata): Promise<Metadata> {
  const survives = (key: string): boolean =>
    actor.site.adminOnlyMetadata.includes(key) && !actor.may('share:update_admin_only_metadata');
  return change(actor, load, (current) => ({ ...keep(current, survives), ...pairs }));
}

export async function deleteMetadata(actor: Actor, load: Loader<Annotated>, key: string): Promise<void> {
  await change(actor, load, (current) => {
    valueOf(current, key);
    return keep(current, (other) => other !== key);
  });
}
