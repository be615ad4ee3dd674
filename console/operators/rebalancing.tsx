import { Alert, TextInput } from '@mantine/core';
import { useDebouncedValue } from '@mantine/hooks';
import { type ReactNode, useState } from 'react';
import { api, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { bytes, counted } from '../parts/format.ts';
import { Page, Section } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Table } from '../parts/table.tsx';
import { Gauge, ShareLink } from '../parts/values.tsx';
import { CampaignFields, campaignOptions } from './migration-fields.tsx';
import { useShowJob } from './show-job.ts';

const percentGauge = (percent: number): ReactNode => <Gauge part={percent} whole={100} label={`${percent}% full`} />;

function Plan({ plan: { moves, pools, still_too_full: tooFull } }: { plan: Shape<'rebalancing_plan'> }): ReactNode {
  const showJob = useShowJob();
  const start = (
    <Action
      rule="rebalancing:create"
      label="Start rebalancing"
      title={`Move ${counted(moves.length, 'share')}?`}
      look="main"
      disabled={moves.length === 0}
      run={(form) => api.POST('/rebalancings', { body: { rebalancing: { moves, ...campaignOptions(form) } } })}
      onDone={showJob}
    >
      Exactly the moves of this plan are made.
      <CampaignFields />
    </Action>
  );
  return (
    <>
      {tooFull.length > 0 && (
        <Alert color="yellow" role="note">
          No move brings {tooFull.join(', ')} below the limit. Raise the limit, or add a pool.
        </Alert>
      )}
      <Section title="Moves" actions={start}>
        <Table
          rows={moves}
          keyOf={(move) => move.share_id}
          empty={<Empty title="Nothing would move" />}
          columns={{
            Share: (move) => <ShareLink id={move.share_id} />,
            Data: (move) => bytes(move.used_bytes),
            From: ({ from }) => from,
            To: ({ to }) => to,
          }}
        />
      </Section>
      <Section title="Pools">
        <Table
          rows={pools}
          keyOf={({ name }) => name}
          empty={<Empty title="No pool is up" />}
          columns={{
            Pool: ({ name }) => name,
            Now: ({ fullness }) => percentGauge(fullness),
            Afterwards: (pool) => percentGauge(pool.fullness_after),
          }}
        />
      </Section>
    </>
  );
}

export function RebalancingPage(): ReactNode {
  const [typed, setTyped] = useState('80');
  const [limit] = useDebouncedValue(Number(typed), 300);
  const body = { rebalancing_plan: { max_fullness: limit } };
  const plan = useRead(['rebalancing plan', limit], () => api.POST('/rebalancing-plans', { body }), 'once');
  return (
    <Page
      title="Rebalance"
      lead="Moves shares off the pools that are too full."
      back={{ to: '/pools', label: 'Pools' }}
    >
      <TextInput
        label="Fullest that a pool may be, in percent"
        type="number"
        min={1}
        max={100}
        maw={300}
        value={typed}
        onChange={({ target }) => setTyped(target.value)}
      />
      <Loaded query={plan}>{(answer) => <Plan plan={answer.rebalancing_plan} />}</Loaded>
    </Page>
  );
}
