import { SimpleGrid, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { about, api, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { currentProjectId } from '../api/session.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Loaded } from '../parts/states.tsx';
import { Gauge } from '../parts/values.tsx';

const RESOURCES = [
  ['shares', 'Shares'],
  ['gigabytes', 'Space for shares'],
  ['snapshots', 'Snapshots'],
  ['snapshot_gigabytes', 'Space for snapshots'],
  ['backups', 'Backups'],
  ['backup_gigabytes', 'Space for backups'],
  ['share_replicas', 'Replicas'],
  ['replica_gigabytes', 'Space for replicas'],
  ['share_groups', 'Groups'],
  ['share_group_snapshots', 'Group snapshots'],
  ['share_networks', 'Share networks'],
] as const;

function Standing({
  of: { limit, in_use: inUse, reserved },
  unit,
}: {
  of: Shape<'quota_standing'>;
  unit: string;
}): ReactNode {
  const used = inUse + reserved;
  if (limit < 0) return <Text size="xs" c="dimmed">{`${used}${unit}, without a limit`}</Text>;
  return <Gauge part={used} whole={limit} label={`${used} of ${limit}${unit}`} />;
}

export function QuotaPage(): ReactNode {
  const quota = useRead(['quota'], () => api.GET('/quota-sets/{id}/detail', about(currentProjectId())));
  return (
    <Page title="Quota" lead="What this project may have. Space counts the sizes of shares, however full they are.">
      <Loaded query={quota}>
        {({ quota_set: standings }) => (
          <SimpleGrid cols={{ base: 1, xs: 2, lg: 4 }}>
            {RESOURCES.map(([resource, label]) => (
              <Card key={resource}>
                <Text fw={600}>{label}</Text>
                <Standing of={standings[resource]} unit={resource.endsWith('gigabytes') ? ' GiB' : ''} />
              </Card>
            ))}
          </SimpleGrid>
        )}
      </Loaded>
    </Page>
  );
}
