// A button that changes something: after a form or a question if it has one, and only if policy allows it.
import { Button, Group, Modal, Stack } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import { useMutation } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { queries } from '../api/cache.ts';
import { useMay } from '../api/hooks.ts';
import { Form } from './form.ts';
import { announce, announceRefusal } from './notices.ts';
import { Problem } from './states.tsx';

interface Props<Answer> {
  rule: string;
  label: string;
  /** The dialog's heading, which names what it is about. */
  title?: string;
  /** The dialog's button, if not `label`. */
  confirm?: string;
  look?: 'main' | 'usual' | 'small';
  destroys?: boolean;
  disabled?: boolean;
  run: (form: Form) => Promise<Answer>;
  onDone?: (answer: Answer) => unknown;
  children?: ReactNode;
}

export function Action<Answer extends { response: Response }>(props: Props<Answer>): ReactNode {
  const { rule, label, title, confirm = label, look = 'small', destroys, disabled, run, onDone, children } = props;
  const [isOpen, { open, close }] = useDisclosure();
  const request = useMutation({
    mutationFn: run,
    onSuccess(answer) {
      close();
      onDone?.(answer);
      void queries.invalidateQueries();
      void announce(answer.response, confirm);
    },
    onError: (error) => (title ? undefined : announceRefusal(error)),
  });
  const may = useMay();
  if (!may(rule)) return null;

  function press(): void {
    request.reset();
    if (title) open();
    else request.mutate(new Form());
  }
  return (
    <>
      <Button
        variant={look === 'main' ? 'filled' : 'default'}
        size={look === 'small' ? 'xs' : 'sm'}
        disabled={disabled}
        loading={request.isPending && !title}
        onClick={press}
      >
        {label}
      </Button>
      <Modal opened={isOpen} onClose={close} title={title} closeButtonProps={{ 'aria-label': 'Close' }}>
        <form
          onSubmit={(event) => {
            event.preventDefault();
            request.mutate(new Form(event.currentTarget));
          }}
        >
          <Stack fz="sm">
            {children}
            {request.error && <Problem error={request.error} />}
            <Group justify="end" gap="xs">
              <Button variant="default" onClick={close}>
                Go back
              </Button>
              <Button type="submit" color={destroys ? 'red' : undefined} loading={request.isPending}>
                {confirm}
              </Button>
            </Group>
          </Stack>
        </form>
      </Modal>
    </>
  );
}
