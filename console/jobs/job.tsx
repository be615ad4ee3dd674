// One job: how far it is, what it waits for, and what can be asked of it.
import { Alert, Button, Group, Progress, Stack, Text } from '@mantine/core';
import { useDidUpdate } from '@mantine/hooks';
import { ExternalLink } from 'lucide-react';
import type { ReactNode } from 'react';
import { PHASES } from '../../domain/migration.ts';
import { queries } from '../api/cache.ts';
import { about, api, type Shape } from '../api/client.ts';
import { useMay, useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { bytes, inWords, numberIn, span } from '../parts/format.ts';
import { Section } from '../parts/layout.tsx';
import { ShareLink, Status, To, When } from '../parts/values.tsx';

type Job = Shape<'operation'>;

/** The task states in which a share's migration takes `complete`. */
const COPIED: string[] = [PHASES.driver.copied, PHASES.host.copied];

export const stateOf = (job: Job): string => (job.waiting && !job.finished_at ? 'waiting' : job.state);

function Subject({ job: { resource_type: type, resource_id: id } }: { job: Job }): ReactNode {
  if (type === 'share') return <ShareLink id={id} />;
  return ['pool', 'backend'].includes(type) ? id : `${type.replace('_', ' ')} ${id.slice(0, 8)}`;
}

function JobProgress({ job: { progress, title } }: { job: Job }): ReactNode {
  const [percent, copied, total, rate, left] = [
    'percent',
    'bytes_copied',
    'bytes_total',
    'bytes_per_second',
    'seconds_left',
  ].map((name) => numberIn(progress, name));
  if (percent === undefined) return null;
  const facts = [
    `${percent}%`,
    copied && [copied, total].flatMap((count) => (count ? bytes(count) : [])).join(' of '),
    left && rate && `${bytes(rate)}/s`,
    left && `${span(left)} left`,
  ];
  return (
    <Stack gap={2}>
      <Progress value={percent} color="blue.6" aria-label={`Progress of ${title}`} transitionDuration={600} />
      <Text size="xs" c="dimmed">
        {facts.filter(Boolean).join(' · ')}
      </Text>
    </Stack>
  );
}

const Complete = ({ job, disabled }: { job: Job; disabled?: boolean }): ReactNode => (
  <Action
    rule="operation:complete"
    label="Complete"
    title="Switch to the destination?"
    look="main"
    disabled={disabled}
    run={() => api.POST('/operations/{id}/action', { ...about(job.id), body: { complete: null } })}
  >
    <span>
      The last writes to <Subject job={job} /> are copied while clients wait. If the mount path changes, they must mount
      again.
    </span>
  </Action>
);

function CompleteMigration({ job }: { job: Job }): ReactNode {
  const id = job.resource_id;
  const { data } = useRead(['migration', job.id], () => api.GET('/shares/{id}/migration-progress', about(id)), 'live');
  const isCopied = COPIED.includes(data?.task_state ?? '');
  return (
    <>
      {isCopied && <Text size="sm">Copied, and ready to switch.</Text>}
      <Complete job={job} disabled={!isCopied} />
    </>
  );
}

function JobActions({ job }: { job: Job }): ReactNode {
  const may = useMay();
  const { id, kind, takes, title, temporal_url: temporalUrl } = job;
  const Completion = kind === 'migrateShare' ? CompleteMigration : Complete;
  const offers = (ask: 'complete' | 'cancel'): boolean =>
    takes.includes(ask) && (kind !== 'migrateShare' || may(`share:migration_${ask}`));
  return (
    <Group gap="xs">
      {offers('complete') && <Completion job={job} />}
      {offers('cancel') && (
        <Action
          rule="operation:cancel"
          label="Cancel"
          title={`Cancel "${inWords(title)}"?`}
          confirm="Cancel the job"
          look="usual"
          destroys
          run={() => api.POST('/operations/{id}/action', { ...about(id), body: { cancel: null } })}
        >
          <span>
            The work on <Subject job={job} /> stops, and what is half done is undone.
          </span>
        </Action>
      )}
      {temporalUrl && (
        <Button
          component="a"
          href={temporalUrl}
          target="_blank"
          rel="noreferrer"
          variant="default"
          rightSection={<ExternalLink size={14} aria-hidden />}
        >
          Temporal
        </Button>
      )}
    </Group>
  );
}

export function JobSummary({ job }: { job: Job }): ReactNode {
  const { waiting, error, finished_at: finishedAt } = job;
  return (
    <Stack gap="xs">
      <Group justify="space-between" gap="xs">
        <Stack gap={0} miw={0}>
          <Group gap="0 var(--mantine-spacing-xs)">
            <Text size="sm" fw={600}>
              <To to={`/jobs/${encodeURIComponent(job.id)}`}>{inWords(job.title)}</To>
            </Text>
            <Status of={stateOf(job)} />
          </Group>
          <Text size="sm" c="dimmed">
            <Subject job={job} />, {finishedAt ? 'ended' : 'started'} <When at={finishedAt ?? job.created_at} />
          </Text>
        </Stack>
        <JobActions job={job} />
      </Group>
      {!finishedAt && <JobProgress job={job} />}
      {waiting && !finishedAt && (
        <Alert color="yellow" role="note">
          It began to wait for {waiting.for} <When at={waiting.since} />. {waiting.remedy}
          <Text size="xs">{waiting.cause}</Text>
        </Alert>
      )}
      {error && job.state !== 'cancelled' && (
        <Alert color="red" role="note">
          {error.message}
          <Text size="xs">{error.cause}</Text>
        </Alert>
      )}
    </Stack>
  );
}

export const JobList = ({ jobs }: { jobs: Job[] }): ReactNode => (
  <ul className="rows">
    {jobs.map((job) => (
      <li key={job.id}>
        <JobSummary job={job} />
      </li>
    ))}
  </ul>
);

/** When one of them ends, the rest of the page is read again. */
export function RunningJobs({ shareId }: { shareId: string }): ReactNode {
  const query = { resource_id: shareId, under_way: true, limit: 10 };
  const jobs =
    useRead(['jobs', query], () => api.GET('/operations', { params: { query } }), 'live').data?.operations ?? [];
  useDidUpdate(() => void queries.invalidateQueries(), [jobs.map(({ id }) => id).join()]);
  return (
    jobs.length > 0 && (
      <Section title="Under way">
        <JobList jobs={jobs} />
      </Section>
    )
  );
}
