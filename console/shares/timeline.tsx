// A share's snapshots, backups and jobs, the newest first.
import { Button, SegmentedControl, TextInput } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { Activity, Archive, Camera } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { api, ownerOf, type Shape } from '../api/client.ts';
import { REFRESH, useMay } from '../api/hooks.ts';
import { bodyOf } from '../api/refusal.ts';
import { BackupActions, SnapshotActions } from '../files/copy-actions.tsx';
import { stateOf } from '../jobs/job.tsx';
import { Action } from '../parts/action.tsx';
import { inWords, moment, nameOf } from '../parts/format.ts';
import { Row, Rows, Section } from '../parts/layout.tsx';
import { BackupTypeField } from '../parts/pickers.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Status, To, When } from '../parts/values.tsx';

const STEP = 15;

interface Entry {
  id: string;
  at: string;
  Icon: typeof Camera;
  title: ReactNode;
  state: string;
  note?: string | null;
  actions?: ReactNode;
}

type Query = { limit: number; all_tenants?: boolean };
type Source = (shareId: string, query: Query) => Promise<Entry[]>;

const snapshots: Source = async (id, query) => {
  const page = await bodyOf(api.GET('/snapshots/detail', { params: { query: { ...query, share_id: id } } }));
  return page.snapshots.map((one) => {
    const actions = <SnapshotActions snapshot={one} />;
    return {
      id: one.id,
      at: one.created_at,
      Icon: Camera,
      title: 'Snapshot',
      state: one.status,
      note: one.name,
      actions,
    };
  });
};

const backups: Source = async (id, query) => {
  const page = await bodyOf(api.GET('/share-backups/detail', { params: { query: { ...query, share_id: id } } }));
  return page.share_backups.map((one) => {
    const actions = <BackupActions backup={one} />;
    return {
      id: one.id,
      at: one.created_at,
      Icon: Archive,
      title: 'Backup',
      state: one.status,
      note: one.name,
      actions,
    };
  });
};

const jobs: Source = async (id, query) => {
  const page = await bodyOf(api.GET('/operations', { params: { query: { ...query, resource_id: id } } }));
  return page.operations.map((job) => {
    const title = <To to={`/jobs/${encodeURIComponent(job.id)}`}>{inWords(job.title)}</To>;
    return { id: job.id, at: job.created_at, Icon: Activity, title, state: stateOf(job), note: job.error?.message };
  });
};

const SOURCES = [
  { label: 'Snapshots', rule: 'share_snapshot:get_all_snapshots', read: snapshots },
  { label: 'Backups', rule: 'share_backup:get_all', read: backups },
  { label: 'Jobs', rule: 'operation:get_all', read: jobs },
];

function NewCopies({ share }: { share: Shape<'share'> }): ReactNode {
  const nameField = <TextInput name="name" label="Name" data-autofocus />;
  return (
    <>
      <Action
        rule="share:create_snapshot"
        label="Take snapshot"
        title={`Take a snapshot of ${nameOf(share)}`}
        disabled={!share.snapshot_support}
        run={(form) =>
          api.POST('/snapshots', { body: { snapshot: { share_id: share.id, name: form.optional('name') } } })
        }
      >
        A snapshot is instant, and stays in the share's own pool.
        {nameField}
      </Action>
      <Action
        rule="share_backup:create"
        label="Back up"
        title={`Back up ${nameOf(share)}`}
        run={(form) => {
          const backup = { share_id: share.id, name: form.optional('name'), backup_type: form.optional('backup_type') };
          return api.POST('/share-backups', { body: { share_backup: backup } });
        }}
      >
        A backup is kept elsewhere, and outlives the share.
        {nameField}
        <BackupTypeField />
      </Action>
    </>
  );
}

export function Timeline({ share }: { share: Shape<'share'> }): ReactNode {
  const may = useMay();
  const [shown, setShown] = useState('All');
  const [length, setLength] = useState(STEP);
  const allowed = SOURCES.filter(({ rule }) => may(rule));
  const entries = useQuery({
    queryKey: ['timeline', share.id, share.status, shown, length],
    async queryFn() {
      const wanted = allowed.filter(({ label }) => [label, 'All'].includes(shown));
      const lists = await Promise.all(
        wanted.map(({ read }) => read(share.id, { limit: length + 1, ...ownerOf(share) })),
      );
      return lists.flat().toSorted((a, b) => b.at.localeCompare(a.at));
    },
    refetchInterval: REFRESH.usual,
    placeholderData: keepPreviousData,
  });
  return (
    <Section title="Timeline" actions={<NewCopies share={share} />}>
      <SegmentedControl
        size="xs"
        aria-label="Show"
        data={['All', ...allowed.map(({ label }) => label)]}
        value={shown}
        onChange={setShown}
      />
      <Loaded query={entries}>
        {(all) => (
          <>
            {all.length === 0 && <Empty title="Nothing yet">Snapshots and backups let you get a file back.</Empty>}
            <Rows>
              {all.slice(0, length).map(({ id, at, Icon, title, state, note, actions }) => (
                <Row
                  key={id}
                  icon={<Icon size={18} aria-hidden />}
                  title={title}
                  state={<Status of={state} />}
                  actions={actions}
                >
                  {moment(at)}, <When at={at} />
                  <div>{note}</div>
                </Row>
              ))}
            </Rows>
            {all.length > length && (
              <Button variant="default" size="xs" onClick={() => setLength(length * 2)}>
                Show older
              </Button>
            )}
          </>
        )}
      </Loaded>
    </Section>
  );
}
