import { NativeSelect, Select, TextInput } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { type ReactNode, useState } from 'react';
import { api } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { nameOf } from './format.ts';

/** The field `zone`. */
export function ZonePicker(): ReactNode {
  const { data } = useRead(['zones'], () => api.GET('/availability-zones'), 'never');
  const zones = data?.availability_zones.map(({ name }) => name) ?? [];
  return zones.length > 1 && <NativeSelect name="zone" label="Zone" data={[{ value: '', label: 'Any' }, ...zones]} />;
}

/** The field `share`. It searches on the server, since a project may have very many. */
export function SharePicker(): ReactNode {
  const [typed, setTyped] = useState('');
  const [search] = useDebouncedValue(typed, 200);
  const query = { limit: 20, 'name~': search || undefined };
  const { data } = useRead(['shares', query], () => api.GET('/share-overviews', { params: { query } }), 'never');
  return (
    <Select
      name="share"
      label="Into the share"
      placeholder="The one that it was taken of"
      searchable
      onSearchChange={setTyped}
      nothingFoundMessage="No share has such a name"
      data={data?.share_overviews.map((share) => ({ value: share.id, label: nameOf(share) }))}
    />
  );
}

export const BackupTypeField = (): ReactNode => (
  <TextInput name="backup_type" label="Backup type" description="Leave it empty, unless your operator has named one." />
);
