import { Group, SimpleGrid, Stack } from '@mantine/core';
import type { ReactNode } from 'react';
import { useParams } from 'react-router';
import { about, api, type Shape } from '../api/client.ts';
import { useMay, useRead } from '../api/hooks.ts';
import { RunningJobs } from '../jobs/job.tsx';
import { GIB, nameOf } from '../parts/format.ts';
import { Page } from '../parts/layout.tsx';
import { Loaded } from '../parts/states.tsx';
import { Fullness, Status, To } from '../parts/values.tsx';
import { ShareActions } from './actions.tsx';
import { Mount } from './mount.tsx';
import { Replicas } from './replicas.tsx';
import { Rules } from './rules.tsx';
import { Schedules } from './schedules.tsx';
import { Timeline } from './timeline.tsx';

function Details({ share }: { share: Shape<'share'> }): ReactNode {
  const may = useMay();
  const { id } = share;
  const overview = useRead(['overview', id], () => api.GET('/shares/{id}/overview', about(id))).data?.share_overview;
  const lead = (
    <Group gap="4px var(--mantine-spacing-lg)">
      <Status of={share.is_soft_deleted ? 'in_the_recycle_bin' : share.status} />
      {overview && <Status of={overview.protection} />}
      <Fullness used={overview?.file_bytes ?? null} size={(share.size ?? 0) * GIB} />
      <span>{[share.share_type_name, share.availability_zone, share.host].filter(Boolean).join(' · ')}</span>
    </Group>
  );
  const actions = share.is_soft_deleted ? <To to="/recycle-bin">Restore it</To> : <ShareActions share={share} />;
  return (
    <Page title={nameOf(share)} back={{ to: '/shares', label: 'Shares' }} lead={lead} actions={actions}>
      {may('operation:get_all') && <RunningJobs shareId={id} />}
      <SimpleGrid cols={{ base: 1, lg: 2 }}>
        <Stack miw={0}>
          {overview && <Mount share={share} port={overview.port} />}
          {may('share_access_rule:index') && <Rules share={share} />}
          {may('schedule:get_all') && <Schedules share={share} />}
          {may('share_replica:get_all') && share.replication_type && <Replicas share={share} />}
        </Stack>
        <Timeline share={share} />
      </SimpleGrid>
    </Page>
  );
}

export function SharePage(): ReactNode {
  const { id = '' } = useParams();
  const query = useRead(['share', id], () => api.GET('/shares/{id}', about(id)), 'live');
  return <Loaded query={query}>{({ share }) => <Details share={share} />}</Loaded>;
}
