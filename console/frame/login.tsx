import { Alert, Button, Center, Group, Paper, Stack, TextInput, Title } from '@mantine/core';
import { useDocumentTitle } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { logIn } from '../api/identity.ts';
import icon from '../icon.svg';
import { Form } from '../parts/form.ts';
import { Problem } from '../parts/states.tsx';

export function Login({ expired }: { expired: boolean }): ReactNode {
  useDocumentTitle('Log in · Shareflow');
  const login = useMutation({
    mutationFn: (form: Form) => logIn(form.text('user'), form.text('password'), form.text('domain')),
  });
  return (
    <Center component="main" mih="100dvh" p="md">
      <Paper withBorder p="xl" w={380}>
        <form
          onSubmit={(event) => {
            event.preventDefault();
            login.mutate(new Form(event.currentTarget));
          }}
        >
          <Stack>
            <Group gap="sm">
              <img src={icon} alt="" width={32} height={32} />
              <Title order={1} size="h2">
                Shareflow
              </Title>
            </Group>
            {expired && <Alert>Your session has ended. Log in to go on where you were.</Alert>}
            <TextInput name="user" label="User name" autoComplete="username" autoCapitalize="none" required autoFocus />
            <TextInput name="password" label="Password" type="password" autoComplete="current-password" required />
            <TextInput name="domain" label="Domain" defaultValue="Default" required />
            {login.error && <Problem error={login.error} />}
            <Button type="submit" loading={login.isPending}>
              Log in
            </Button>
          </Stack>
        </form>
      </Paper>
    </Center>
  );
}
