import { Checkbox, TextInput } from '@mantine/core';
import type { ReactNode } from 'react';
import type { MigrationFlags } from '../../domain/operations.ts';
import type { Form } from '../parts/form.ts';

export const MigrationFields = (): ReactNode => (
  <>
    <Checkbox
      name="live"
      label="Stay writable, and keep snapshots"
      description="Without this, a slower read-only copy may be used."
      defaultChecked
    />
    <Checkbox
      name="nondisruptive"
      label="Keep clients mounted"
      description="Refuses a pool that would change the mount path."
    />
  </>
);

export const migrationFlags = (form: Form): MigrationFlags => ({
  writable: form.ticked('live'),
  preserve_snapshots: form.ticked('live'),
  preserve_metadata: form.ticked('live'),
  nondisruptive: form.ticked('nondisruptive'),
});

/** For a job that migrates many shares. */
export const CampaignFields = (): ReactNode => (
  <>
    <TextInput name="concurrency" label="Shares at a time" type="number" min={1} defaultValue={2} required />
    <MigrationFields />
    <Checkbox
      name="auto"
      label="Switch each share once it is copied"
      description="Otherwise they wait for Complete."
      defaultChecked
    />
  </>
);

export const campaignOptions = (form: Form): MigrationFlags & { concurrency: number; auto_complete: boolean } => ({
  ...migrationFlags(form),
  concurrency: form.number('concurrency'),
  auto_complete: form.ticked('auto'),
});
