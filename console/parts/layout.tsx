import { Anchor, Group, Paper, Stack, Text, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import { ChevronLeft } from 'lucide-react';
import { type ReactNode, useId } from 'react';
import { Link } from 'react-router';

interface Props {
  title: string;
  actions?: ReactNode;
  children: ReactNode;
}

interface PageProps extends Props {
  lead?: ReactNode;
  back?: { to: string; label: string };
}

export function Page({ title, lead, back, actions, children }: PageProps): ReactNode {
  useDocumentTitle(`${title} · Shareflow`);
  return (
    <Stack maw={1240} mx="auto">
      <Group justify="space-between" align="end">
        <Stack gap={4} miw={0}>
          {back && (
            <Anchor component={Link} to={back.to} size="sm" className="with-icon">
              <ChevronLeft size={16} aria-hidden /> {back.label}
            </Anchor>
          )}
          <Title order={1} size="h2">
            {title}
          </Title>
          <Text component="div" size="sm" c="dimmed" maw={720}>
            {lead}
          </Text>
        </Stack>
        <Group gap="xs">{actions}</Group>
      </Group>
      {children}
    </Stack>
  );
}

export function Card({ children }: { children: ReactNode }): ReactNode {
  return (
    <Paper withBorder p="md">
      <Stack gap="sm">{children}</Stack>
    </Paper>
  );
}

export function Section({ title, actions, children }: Props): ReactNode {
  const id = useId();
  return (
    <section aria-labelledby={id}>
      <Card>
        <Group justify="space-between" gap="xs">
          <Title id={id} order={2} size="h4">
            {title}
          </Title>
          <Group gap="xs">{actions}</Group>
        </Group>
        {children}
      </Card>
    </section>
  );
}

export const Rows = ({ children }: { children: ReactNode }): ReactNode => <ul className="rows">{children}</ul>;

interface RowProps {
  icon?: ReactNode;
  title: ReactNode;
  state?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function Row({ icon, title, state, actions, children }: RowProps): ReactNode {
  return (
    <Group component="li" justify="space-between" gap="xs">
      <Group gap="sm" wrap="nowrap" flex="1 1 14rem" miw={0}>
        {icon}
        <Stack gap={0} miw={0}>
          <Group gap="0 var(--mantine-spacing-xs)">
            <Text size="sm" fw={600}>
              {title}
            </Text>
            {state}
          </Group>
          <Text component="div" size="sm" c="dimmed">
            {children}
          </Text>
        </Stack>
      </Group>
      <Group gap={6}>{actions}</Group>
    </Group>
  );
}
