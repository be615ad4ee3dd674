import { Checkbox, TextInput } from '@mantine/core';
import type { ReactNode } from 'react';
import { useNavigate } from 'react-router';
import { about, api } from '../api/client.ts';
import { usePaging, useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { nameOf } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Empty } from '../parts/states.tsx';
import { byId, PagedTable } from '../parts/table.tsx';
import { ShareLink, When } from '../parts/values.tsx';

function Accept(): ReactNode {
  const navigate = useNavigate();
  return (
    <Action
      rule="share_transfer:accept"
      label="Accept a share"
      title="Take a share into this project"
      confirm="Accept"
      look="main"
      run={(form) => {
        const accept = { auth_key: form.text('key').trim(), clear_access_rules: form.ticked('clear') };
        return api.POST('/share-transfers/{id}/accept', { ...about(form.text('id').trim()), body: { accept } });
      }}
      onDone={() => navigate('/shares')}
    >
      <TextInput name="id" label="Transfer id" required data-autofocus />
      <TextInput name="key" label="Key" autoComplete="off" required />
      <Checkbox name="clear" label="Remove its access rules" defaultChecked />
    </Action>
  );
}

export function TransfersPage(): ReactNode {
  const paging = usePaging();
  const { query } = paging;
  const transfers = useRead(['transfers', query], () => api.GET('/share-transfers/detail', { params: { query } }));
  return (
    <Page title="Transfers" lead="Shares that this project has offered to another." actions={<Accept />}>
      <Card>
        <PagedTable
          query={transfers}
          paging={paging}
          pageOf={(body) => [body.transfers, body.transfers_links]}
          keyOf={byId}
          empty={<Empty title="No open offers">To give a share away, open it and press Transfer.</Empty>}
          columns={{
            Share: (transfer) => <ShareLink id={transfer.resource_id} />,
            'Transfer id': byId,
            Expires: (transfer) => <When at={transfer.expires_at} />,
          }}
          actions={(transfer) => (
            <Action
              rule="share_transfer:delete"
              label="Withdraw"
              title={`Withdraw the offer of ${nameOf(transfer)}?`}
              destroys
              run={() => api.DELETE('/share-transfers/{id}', about(transfer.id))}
            >
              Its key stops working, and the share stays in this project.
            </Action>
          )}
        />
      </Card>
    </Page>
  );
}
