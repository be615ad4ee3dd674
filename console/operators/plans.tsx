// An evacuation and a failover show what they would do with each share, before they can be started.
import { Checkbox, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { useParams } from 'react-router';
import { api, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { counted, inWords, nameOf } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Table } from '../parts/table.tsx';
import { To, When } from '../parts/values.tsx';
import { CampaignFields, campaignOptions } from './migration-fields.tsx';
import { useShowJob } from './show-job.ts';

const back = { to: '/pools', label: 'Pools' };

function Plan({ plan: { shares, count } }: { plan: Shape<'plan'> }): ReactNode {
  const staying = shares.filter(({ obstacle }) => obstacle);
  return (
    <>
      <Text size="sm">
        It concerns {counted(count, 'share')}. {count > shares.length && `Of the oldest ${shares.length}, `}
        {staying.length > 0 && `${staying.length} would be left.`}
      </Text>
      <Table
        rows={[...staying, ...shares.filter(({ obstacle }) => !obstacle)]}
        keyOf={(share) => share.share_id}
        empty={<Empty title="No share is there" />}
        columns={{
          Share: ({ share_id: id, name }) => <To to={`/shares/${id}`}>{nameOf({ id, name })}</To>,
          'What happens': ({ how, obstacle }) => (how ? inWords(how) : `It stays: ${obstacle ?? ''}`),
          To: ({ to }) => to,
          'Replica last synced':
            shares.some((share) => share.last_synced_at) &&
            ((share) => <When at={share.last_synced_at} otherwise="" />),
        }}
      />
    </>
  );
}

export function EvacuationPage(): ReactNode {
  const { pool = '' } = useParams();
  const showJob = useShowJob();
  const plan = useRead(
    ['evacuation plan', pool],
    () => api.POST('/evacuation-plans', { body: { evacuation_plan: { pool } } }),
    'once',
  );
  const start = plan.isSuccess && (
    <Action
      rule="evacuation:create"
      label="Start evacuation"
      title={`Evacuate ${pool}?`}
      look="main"
      run={(form) => api.POST('/evacuations', { body: { evacuation: { pool, ...campaignOptions(form) } } })}
      onDone={showJob}
    >
      The pool takes no new shares until you reopen it.
      <CampaignFields />
    </Action>
  );
  return (
    <Page title={`Evacuate ${pool}`} lead="What would happen if it began now." back={back} actions={start}>
      <Card>
        <Loaded query={plan}>{(body) => <Plan plan={body.evacuation_plan} />}</Loaded>
      </Card>
    </Page>
  );
}

export function FailoverPage(): ReactNode {
  const { host = '' } = useParams();
  const showJob = useShowJob();
  const plan = useRead(
    ['failover plan', host],
    () => api.POST('/failover-plans', { body: { failover_plan: { host } } }),
    'once',
  );
  const start = plan.isSuccess && (
    <Action
      rule="failover:create"
      label="Start failover"
      title={`Fail over ${host}?`}
      look="main"
      destroys
      run={(form) => api.POST('/failovers', { body: { failover: { host, force: form.ticked('force') } } })}
      onDone={showJob}
    >
      Replicas take over its shares. If it does not answer, the writes since their last sync are left behind.
      <Checkbox name="force" label="Do not ask it for its last writes" />
    </Action>
  );
  return (
    <Page title={`Fail over ${host}`} lead="What would happen if it began now." back={back} actions={start}>
      <Card>
        <Loaded query={plan}>{(body) => <Plan plan={body.failover_plan} />}</Loaded>
      </Card>
    </Page>
  );
}
