// What stands in for data: while it loads, when it fails, and when there is none.
import { Alert, Button, Skeleton, Stack, Text } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import { CircleAlert } from 'lucide-react';
import type { ReactNode } from 'react';
import { adviceFor, Refused } from '../api/refusal.ts';

export function Problem({ error, retry }: { error: Error; retry?: () => unknown }): ReactNode {
  return (
    <Alert color="red" mb={retry && 'sm'} icon={<CircleAlert aria-hidden />}>
      <Text size="sm" fw={600}>
        {error.message}
      </Text>
      <Text size="sm">{adviceFor(error)}</Text>
      {retry && (
        <Button variant="default" size="xs" mt="xs" onClick={() => void retry()}>
          Try again
        </Button>
      )}
    </Alert>
  );
}

interface LoadedProps<Data> {
  query: UseQueryResult<Data>;
  children: (data: Data) => ReactNode;
}

/** Through an outage it keeps what it last showed, below the error. */
export function Loaded<Data>({ query: { data, error, refetch }, children }: LoadedProps<Data>): ReactNode {
  const isGone = error instanceof Refused && error.status < 500;
  if (data === undefined && !error) {
    return (
      <Stack role="status" aria-label="Loading" gap="sm" py="sm">
        {['90%', '75%', '82%'].map((width) => (
          <Skeleton key={width} height={18} width={width} />
        ))}
      </Stack>
    );
  }
  return (
    <>
      {error && <Problem error={error} retry={refetch} />}
      {data !== undefined && !isGone && children(data)}
    </>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <Stack align="center" gap={2} py="lg" ta="center">
      <Text fw={600}>{title}</Text>
      <Text size="sm" c="dimmed" maw={460}>
        {children}
      </Text>
    </Stack>
  );
}
