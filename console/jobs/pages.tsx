import { SegmentedControl } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useParams } from 'react-router';
import { isRecord } from '../../domain/values.ts';
import { about, api, type Shape } from '../api/client.ts';
import { useMay, usePaging, useRead } from '../api/hooks.ts';
import type { paths } from '../api/schema.d.ts';
import { inWords } from '../parts/format.ts';
import { Card, Page, Section } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Pager, Table } from '../parts/table.tsx';
import { ShareLink } from '../parts/values.tsx';
import { JobList, JobSummary } from './job.tsx';

type Filter = NonNullable<paths['/operations']['get']['parameters']['query']>;

const FILTERS: Record<string, Filter> = { 'Under way': { under_way: true }, Failed: { state: 'failed' }, All: {} };
/** These do their work through a job for each share. */
const PARENTS = ['evacuatePool', 'rebalancePools', 'failOver', 'failBack', 'writeOff'];

function PagedJobs({ filter, empty }: { filter: Filter; empty: ReactNode }): ReactNode {
  const paging = usePaging(JSON.stringify(filter));
  const query = { ...filter, ...paging.query };
  const jobs = useRead(['jobs', query], () => api.GET('/operations', { params: { query } }), 'live');
  return (
    <Loaded query={jobs}>
      {({ operations, operations_links: links }) => (
        <>
          {operations.length === 0 ? empty : <JobList jobs={operations} />}
          <Pager paging={paging} links={links} />
        </>
      )}
    </Loaded>
  );
}

export function JobsPage(): ReactNode {
  const [shown, setShown] = useState('Under way');
  const everywhere = useMay()('operation:list_all_projects');
  const empty = (
    <Empty title={shown === 'Failed' ? 'No job has failed' : 'Nothing is running'}>
      New jobs appear here by themselves.
    </Empty>
  );
  return (
    <Page
      title="Jobs"
      lead={`Of ${everywhere ? 'all projects' : 'this project'}. A job goes on through restarts and outages.`}
    >
      <Card>
        <SegmentedControl aria-label="Show" data={Object.keys(FILTERS)} value={shown} onChange={setShown} />
        <PagedJobs filter={{ ...FILTERS[shown], all_tenants: everywhere || undefined }} empty={empty} />
      </Card>
    </Page>
  );
}

function Parts({ job: { id, progress } }: { job: Shape<'operation'> }): ReactNode {
  const skipped = Object.entries(isRecord(progress.skipped) ? progress.skipped : {});
  return (
    <>
      {skipped.length > 0 && (
        <Section title="Left as they are">
          <Table
            rows={skipped}
            keyOf={([shareId]) => shareId}
            empty={null}
            columns={{ Share: ([shareId]) => <ShareLink id={shareId} />, Why: ([, reason]) => String(reason) }}
          />
        </Section>
      )}
      <Section title="Share by share">
        <PagedJobs filter={{ parent_id: id }} empty={<Empty title="It has started on no share" />} />
      </Section>
    </>
  );
}

export function JobPage(): ReactNode {
  const { id = '' } = useParams();
  const query = useRead(['job', id], () => api.GET('/operations/{id}', about(id)), 'live');
  return (
    <Loaded query={query}>
      {({ operation: job }) => (
        <Page title={inWords(job.title)} lead={job.id} back={{ to: '/jobs', label: 'Jobs' }}>
          <Card>
            <JobSummary job={job} />
          </Card>
          {PARENTS.includes(job.kind) && <Parts job={job} />}
        </Page>
      )}
    </Loaded>
  );
}
