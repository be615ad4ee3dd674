import { Code, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { api, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { counted } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { When } from '../parts/values.tsx';

function Findings({
  report: { findings, finding_count: count, finished_at: at },
}: {
  report: Shape<'doctor_report'>;
}): ReactNode {
  if (!at) return <Empty title="No check has ended yet">A check changes nothing.</Empty>;
  if (count === 0) {
    return (
      <Empty title="No differences">
        Checked <When at={at} />.
      </Empty>
    );
  }
  return (
    <>
      <Text size="sm">
        {counted(count, 'finding')}, <When at={at} />. <Code>shareflow doctor --repair</Code> mends what it can without
        destroying anything. {count > findings.length && `These are the first ${findings.length}.`}
      </Text>
      <ul className="rows">
        {findings.map((finding, index) => (
          <Text key={index} component="li" size="sm">
            {finding}
          </Text>
        ))}
      </ul>
    </>
  );
}

export function DoctorPage(): ReactNode {
  const query = useRead(['doctor'], () => api.GET('/doctor-report'), 'live');
  const check = <Action rule="doctor:run" label="Ask for a check" look="main" run={() => api.POST('/doctor-report')} />;
  return (
    <Page title="Doctor" lead="Compares states, quota and storage with the database." actions={check}>
      <Card>
        <Loaded query={query}>
          {({ doctor_report: report }) => (
            <>
              {report.asked_at && (
                <Text role="status" size="sm">
                  A check was asked for <When at={report.asked_at} />. A worker that serves all backends runs it.
                  Without one, run <Code>shareflow doctor</Code>.
                </Text>
              )}
              <Findings report={report} />
            </>
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
