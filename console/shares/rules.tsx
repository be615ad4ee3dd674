import { Button, NativeSelect, Stack, TextInput } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import type { UseQueryResult } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { about, api, type Shape } from '../api/client.ts';
import { type Paging, usePaging, useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { nameOf } from '../parts/format.ts';
import { Row, Rows, Section } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Pager } from '../parts/table.tsx';
import { Copyable, Status } from '../parts/values.tsx';

const RULES_A_PAGE = 20;
const LEVELS = [
  { value: 'rw', label: 'Read and write' },
  { value: 'ro', label: 'Read only' },
];

export function useRules(
  shareId: string,
  page: Paging['query'] = { limit: RULES_A_PAGE },
): UseQueryResult<{ access_list: Shape<'access'>[]; access_list_links?: Shape<'link'>[] }> {
  const query = { share_id: shareId, ...page };
  return useRead(['rules', query], () => api.GET('/share-access-rules', { params: { query } }));
}

function RuleFields({ isSmb }: { isSmb: boolean }): ReactNode {
  const [type, setType] = useState(isSmb ? 'user' : 'ip');
  const types = [
    { value: 'user', label: 'A user, who gets a password' },
    { value: 'ip', label: 'Addresses that users may come from' },
  ];
  return (
    <>
      {isSmb && <NativeSelect name="type" label="For" data={types} onChange={({ target }) => setType(target.value)} />}
      {type === 'ip' ? (
        <TextInput
          name="who"
          label="Address or network"
          description="Such as 192.0.2.7 or 10.0.0.0/24"
          required
          data-autofocus
        />
      ) : (
        <TextInput name="who" label="User name" required data-autofocus />
      )}
      <NativeSelect name="level" label="Access" data={LEVELS} />
    </>
  );
}

function Password({ of }: { of: string }): ReactNode {
  const [isShown, { toggle }] = useDisclosure();
  return (
    <Stack gap={6} mt={4} align="start">
      <Button variant="default" size="compact-xs" aria-expanded={isShown} onClick={toggle}>
        {isShown ? 'Hide' : 'Show'} password
      </Button>
      {isShown && <Copyable text={of} what="password" />}
    </Stack>
  );
}

export function Rules({ share }: { share: Shape<'share'> }): ReactNode {
  const paging = usePaging('', RULES_A_PAGE);
  const rules = useRules(share.id, paging.query);
  const add = (
    <Action
      rule="share:allow_access"
      label="Add rule"
      title={`Give access to ${nameOf(share)}`}
      run={(form) => {
        const rule = {
          access_type: form.choice('type', ['ip', 'user']),
          access_to: form.text('who').trim(),
          access_level: form.choice('level', ['rw', 'ro']),
        };
        return api.POST('/shares/{id}/action', { ...about(share.id), body: { allow_access: rule } });
      }}
    >
      <RuleFields isSmb={share.share_proto === 'CIFS'} />
    </Action>
  );
  const remove = ({ id, access_to: who }: Shape<'access'>): ReactNode => (
    <Action
      rule="share:deny_access"
      label="Remove"
      title={`Take access away from ${who}?`}
      destroys
      run={() => api.POST('/shares/{id}/action', { ...about(share.id), body: { deny_access: { access_id: id } } })}
    >
      Clients that no other rule admits lose {nameOf(share)} at once, even if they have it mounted.
    </Action>
  );
  return (
    <Section title="Access" actions={add}>
      <Loaded query={rules}>
        {({ access_list: rows, access_list_links: links }) => (
          <>
            {rows.length === 0 && <Empty title="No rules">A rule says who may mount the share.</Empty>}
            <Rows>
              {rows.map((rule) => (
                <Row key={rule.id} title={rule.access_to} state={<Status of={rule.state} />} actions={remove(rule)}>
                  {LEVELS.find(({ value }) => value === rule.access_level)?.label}
                  {rule.login && `, logs in as ${rule.login}`}
                  {rule.access_key && <Password of={rule.access_key} />}
                </Row>
              ))}
            </Rows>
            <Pager paging={paging} links={links} />
          </>
        )}
      </Loaded>
    </Section>
  );
}
