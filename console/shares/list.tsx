import { Group, NativeSelect, Switch, TextInput } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { Search } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { api } from '../api/client.ts';
import { useMay, usePaging, useRead } from '../api/hooks.ts';
import type { paths } from '../api/schema.d.ts';
import { Action } from '../parts/action.tsx';
import { GIB, nameOf } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { ZonePicker } from '../parts/pickers.tsx';
import { Empty } from '../parts/states.tsx';
import { byId, PagedTable } from '../parts/table.tsx';
import { Fullness, Status, To, When } from '../parts/values.tsx';

type Filter = NonNullable<paths['/share-overviews']['get']['parameters']['query']>;

export function ShareTable({ filter, empty }: { filter: Filter; empty: ReactNode }): ReactNode {
  const paging = usePaging(JSON.stringify(filter));
  const query = { ...filter, ...paging.query };
  const shares = useRead(['shares', query], () => api.GET('/share-overviews', { params: { query } }));
  return (
    <PagedTable
      query={shares}
      paging={paging}
      pageOf={(body) => [body.share_overviews, body.share_overviews_links]}
      keyOf={byId}
      empty={empty}
      columns={{
        Name: (share) => <To to={`/shares/${share.id}`}>{nameOf(share)}</To>,
        Status: ({ status }) => <Status of={status} />,
        Protocol: !filter.protection && (({ share_proto: protocol }) => (protocol === 'CIFS' ? 'SMB' : protocol)),
        Used: ({ file_bytes: used, size }) => <Fullness used={used} size={(size ?? 0) * GIB} />,
        Protection: ({ protection }) => <Status of={protection} />,
        'Last backup': (share) => <When at={share.last_backup_at} />,
        Replicated: !!filter.protection && ((share) => <When at={share.replicated_at} />),
        Pool: !!filter.all_tenants && (({ host }) => host),
      }}
    />
  );
}

function ShareFields(): ReactNode {
  const types = useRead(['types'], () => api.GET('/types'), 'never').data?.share_types ?? [];
  const networks = useRead(['networks'], () => api.GET('/share-networks'), 'never').data?.share_networks ?? [];
  const choices = (rows: { id: string; name: string | null }[], none: string): { value: string; label: string }[] => [
    { value: '', label: none },
    ...rows.map((row) => ({ value: row.id, label: nameOf(row) })),
  ];
  const protocols = [
    { value: 'NFS', label: 'NFS, for Linux and Kubernetes' },
    { value: 'CIFS', label: 'SMB, for Windows and macOS' },
  ];
  return (
    <>
      <TextInput name="name" label="Name" required data-autofocus />
      <TextInput name="size" label="Size in GiB" type="number" min={1} defaultValue={1} required />
      <NativeSelect name="protocol" label="Protocol" data={protocols} />
      <NativeSelect name="type" label="Type" data={choices(types, 'The default')} />
      {networks.length > 0 && <NativeSelect name="network" label="Share network" data={choices(networks, 'None')} />}
      <ZonePicker />
    </>
  );
}

function NewShare(): ReactNode {
  const navigate = useNavigate();
  return (
    <Action
      rule="share:create"
      label="New share"
      title="Make a share"
      confirm="Create"
      look="main"
      run={(form) => {
        const share = {
          name: form.text('name'),
          size: form.number('size'),
          share_proto: form.text('protocol'),
          share_type: form.optional('type'),
          share_network_id: form.optional('network'),
          availability_zone: form.optional('zone'),
        };
        return api.POST('/shares', { body: { share } });
      }}
      onDone={({ data }) => data && navigate(`/shares/${data.share.id}`)}
    >
      <ShareFields />
    </Action>
  );
}

export function SharesPage(): ReactNode {
  const [typed, setTyped] = useState('');
  const [everywhere, setEverywhere] = useState(false);
  const [search] = useDebouncedValue(typed, 200);
  const may = useMay();
  const empty = search ? (
    <Empty title="No share has such a name">Try a shorter part of the name, or look in the recycle bin.</Empty>
  ) : (
    <Empty title="No shares yet">
      A share is a folder that many machines mount at once.{' '}
      {may('share:create') ? 'Make one with New share.' : 'Members of this project can make one.'}
    </Empty>
  );
  return (
    <Page title="Shares" actions={<NewShare />}>
      <Card>
        <Group>
          <TextInput
            type="search"
            aria-label="Search by name"
            placeholder="Search by name"
            leftSection={<Search size={16} aria-hidden />}
            flex="1 1 14rem"
            value={typed}
            onChange={({ target }) => setTyped(target.value)}
          />
          {may('share:list_all_projects') && (
            <Switch
              label="All projects"
              checked={everywhere}
              onChange={({ target }) => setEverywhere(target.checked)}
            />
          )}
        </Group>
        <ShareTable filter={{ 'name~': search || undefined, all_tenants: everywhere || undefined }} empty={empty} />
      </Card>
    </Page>
  );
}
