import { NativeSelect, SimpleGrid, TextInput } from '@mantine/core';
import cronstrue from 'cronstrue';
import { type ReactNode, useState } from 'react';
import { KEEP_PERIODS } from '../../domain/retention.ts';
import { about, api, ownerOf, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import type { Form } from '../parts/form.ts';
import { inWords, nameOf, numberIn } from '../parts/format.ts';
import { Row, Rows, Section } from '../parts/layout.tsx';
import { BackupTypeField } from '../parts/pickers.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Status, When } from '../parts/values.tsx';

const KINDS = ['backup', 'snapshot', 'verification'] as const;
const NIGHTLY = '0 2 * * *';
const PRESETS = [
  { value: NIGHTLY, label: 'Every night' },
  { value: '0 * * * *', label: 'Every hour' },
  { value: '0 3 * * 0', label: 'Every Sunday' },
  { value: '', label: 'At other times' },
];
/** Within the default quota of ten backups. */
const KEPT_AT_FIRST: Record<string, number> = { daily: 7, weekly: 2 };

function timesInWords(cron: string): string {
  try {
    return cronstrue.toString(cron, { use24HourTimeFormat: true, verbose: true });
  } catch {
    return cron;
  }
}

function keptInWords(keep: Record<string, unknown>): string {
  const parts = KEEP_PERIODS.flatMap((period) => {
    const count = numberIn(keep, period);
    if (!count) return [];
    return period === 'last' ? `the last ${count}` : `${count} ${period}`;
  });
  return new Intl.ListFormat('en-GB').format(parts);
}

function ScheduleFields(): ReactNode {
  const [kind, setKind] = useState<string>(KINDS[0]);
  const [cron, setCron] = useState(NIGHTLY);
  const kinds = KINDS.map((value) => ({ value, label: inWords(value) }));
  const preset = PRESETS.some(({ value }) => value === cron) ? cron : '';
  return (
    <>
      <NativeSelect
        name="kind"
        label="What"
        data={kinds}
        onChange={({ target }) => setKind(target.value)}
        data-autofocus
      />
      <NativeSelect label="When" data={PRESETS} value={preset} onChange={({ target }) => setCron(target.value)} />
      <TextInput
        name="cron"
        label="As a cron expression"
        description={timesInWords(cron) || 'Minute, hour, day, month and weekday'}
        required
        value={cron}
        onChange={({ target }) => setCron(target.value)}
      />
      <TextInput
        name="zone"
        label="Time zone"
        defaultValue={Intl.DateTimeFormat().resolvedOptions().timeZone}
        required
      />
      {kind !== 'snapshot' && <BackupTypeField />}
      {kind !== 'verification' && (
        <SimpleGrid cols={3} spacing="xs">
          {KEEP_PERIODS.map((period) => (
            <TextInput
              key={period}
              name={period}
              label={`Keep ${period}`}
              type="number"
              min={0}
              defaultValue={KEPT_AT_FIRST[period] ?? 0}
            />
          ))}
        </SimpleGrid>
      )}
    </>
  );
}

function create(shareId: string, form: Form): Promise<{ response: Response }> {
  const kind = form.choice('kind', KINDS);
  const keep = Object.fromEntries(KEEP_PERIODS.map((period) => [period, form.number(period)]));
  const schedule = {
    share_id: shareId,
    kind,
    cron: form.text('cron'),
    time_zone: form.text('zone'),
    backup_type: form.optional('backup_type'),
    keep: kind === 'verification' ? undefined : keep,
  };
  return api.POST('/schedules', { body: { schedule } });
}

function ScheduleRow({ schedule }: { schedule: Shape<'schedule'> }): ReactNode {
  const { id, kind, cron, keep, enabled, last_run: last } = schedule;
  const title = `${inWords(kind)} ${timesInWords(cron).replace(/^\w/, (first) => first.toLowerCase())}`;
  const actions = (
    <>
      <Action
        rule="schedule:update"
        label="Run now"
        run={() => api.POST('/schedules/{id}/action', { ...about(id), body: { run: null } })}
      />
      <Action
        rule="schedule:update"
        label={enabled ? 'Pause' : 'Resume'}
        run={() => api.PUT('/schedules/{id}', { ...about(id), body: { schedule: { enabled: !enabled } } })}
      />
      <Action
        rule="schedule:delete"
        label="Delete"
        title={`Delete the schedule "${title}"?`}
        destroys
        run={() => api.DELETE('/schedules/{id}', about(id))}
      >
        What it has made stays, and is no longer thinned out.
      </Action>
    </>
  );
  return (
    <Row title={title} state={!enabled && <Status of="paused" />} actions={actions}>
      Next run <When at={schedule.next_run_at} otherwise="when resumed" /> ({schedule.time_zone}).{' '}
      {keep && `Keeps ${keptInWords(keep)}.`}
      {last && (
        <div>
          Last run <When at={last.started_at} />: {last.result}. {last.message}
        </div>
      )}
    </Row>
  );
}

export function Schedules({ share }: { share: Shape<'share'> }): ReactNode {
  const query = { share_id: share.id, ...ownerOf(share) };
  const schedules = useRead(['schedules', query], () => api.GET('/schedules', { params: { query } }));
  const add = (
    <Action
      rule="schedule:create"
      label="Add schedule"
      title={`Protect ${nameOf(share)} regularly`}
      run={(form) => create(share.id, form)}
    >
      <ScheduleFields />
    </Action>
  );
  return (
    <Section title="Schedules" actions={add}>
      <Loaded query={schedules}>
        {({ schedules: rows }) =>
          rows.length === 0 ? (
            <Empty title="No schedules">A schedule takes snapshots or backups, and thins out the old ones.</Empty>
          ) : (
            <Rows>
              {rows.map((schedule) => (
                <ScheduleRow key={schedule.id} schedule={schedule} />
              ))}
            </Rows>
          )
        }
      </Loaded>
    </Section>
  );
}
