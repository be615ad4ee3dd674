import { Button, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { api, type Shape } from '../api/client.ts';
import { useMay, useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { GIB, numberIn } from '../parts/format.ts';
import { Page, Section } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Table } from '../parts/table.tsx';
import { Fullness, Status, When } from '../parts/values.tsx';
import { useShowJob } from './show-job.ts';

function PlanLink({
  rule,
  to,
  size = 'xs',
  children,
}: {
  rule: string;
  to: string;
  size?: string;
  children: string;
}): ReactNode {
  const may = useMay();
  return (
    may(rule) && (
      <Button component={Link} to={`/pools/${to}`} variant="default" size={size}>
        {children}
      </Button>
    )
  );
}

function PoolFullness({ pool: { capabilities } }: { pool: Shape<'pool'> }): ReactNode {
  const [used = 0, freeGb = 0] = ['used_bytes', 'free_capacity_gb'].map((name) => numberIn(capabilities, name));
  return <Fullness used={used} size={used + freeGb * GIB} />;
}

function Pools(): ReactNode {
  const pools = useRead(['pools'], () => api.GET('/scheduler-stats/pools/detail'));
  return (
    <Loaded query={pools}>
      {({ pools: rows }) => (
        <Table
          rows={rows}
          keyOf={({ name }) => name}
          empty={<Empty title="No pool is up">Start a worker, and try each backend with shareflow config check.</Empty>}
          columns={{
            Pool: ({ name }) => name,
            Used: (pool) => <PoolFullness pool={pool} />,
            'Promised to shares': ({ capabilities }) => `${numberIn(capabilities, 'provisioned_capacity_gb') ?? 0} GiB`,
            'New shares': ({ capabilities }) => <Status of={capabilities.accepts_new_shares ? 'open' : 'closed'} />,
          }}
          actions={({ name, capabilities }) => (
            <>
              {!capabilities.accepts_new_shares && (
                <Action
                  rule="evacuation:update"
                  label="Reopen"
                  run={() => api.POST('/scheduler-stats/pools/action', { body: { reopen: { pool: name } } })}
                />
              )}
              <PlanLink rule="evacuation:get" to={`evacuate/${encodeURIComponent(name)}`}>
                Plan evacuation
              </PlanLink>
            </>
          )}
        />
      )}
    </Loaded>
  );
}

function Backends(): ReactNode {
  const showJob = useShowJob();
  const services = useRead(['services'], () => api.GET('/services'));
  return (
    <Loaded query={services}>
      {({ services: rows }) => (
        <Table
          rows={rows}
          keyOf={({ host }) => host}
          empty={<Empty title="No backend has reported yet" />}
          columns={{
            Backend: ({ host }) => host,
            Zone: ({ zone }) => zone,
            State: ({ state, status, disabled_reason: reason }) => (
              <>
                <Status of={state} /> {status === 'disabled' && <Status of={status} />}
                <Text size="xs">{reason}</Text>
              </>
            ),
            'Last heard': (service) => <When at={service.updated_at} />,
          }}
          actions={({ host }) => (
            <>
              <Action
                rule="failover:create"
                label="Fail back"
                title={`Give ${host} its shares back?`}
                run={() => api.POST('/failbacks', { body: { failback: { host } } })}
                onDone={showJob}
              >
                The shares that were failed over from it are promoted there again, without loss. Their clients may have
                to mount again.
              </Action>
              <PlanLink rule="failover:get" to={`fail-over/${encodeURIComponent(host)}`}>
                Plan failover
              </PlanLink>
            </>
          )}
        />
      )}
    </Loaded>
  );
}

export function PoolsPage(): ReactNode {
  const may = useMay();
  const rebalance = (
    <PlanLink rule="rebalancing:get" to="rebalance" size="sm">
      Plan rebalancing
    </PlanLink>
  );
  return (
    <Page title="Pools" lead="A plan changes nothing until you start it." actions={rebalance}>
      <Section title="Pools that are up">
        <Pools />
      </Section>
      {may('service:index') && (
        <Section title="Backends">
          <Backends />
        </Section>
      )}
    </Page>
  );
}
