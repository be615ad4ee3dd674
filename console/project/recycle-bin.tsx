import type { ReactNode } from 'react';
import { about, api, type Shape } from '../api/client.ts';
import { usePaging, useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { nameOf } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Empty } from '../parts/states.tsx';
import { byId, PagedTable } from '../parts/table.tsx';
import { When } from '../parts/values.tsx';

const actions = (share: Shape<'share'>): ReactNode => (
  <>
    <Action
      rule="share:restore"
      label="Restore"
      run={() => api.POST('/shares/{id}/action', { ...about(share.id), body: { restore: null } })}
    />
    <Action
      rule="share:delete"
      label="Destroy now"
      title={`Destroy ${nameOf(share)}?`}
      destroys
      run={() => api.DELETE('/shares/{id}', about(share.id))}
    >
      Its files are lost for good. Its backups stay.
    </Action>
  </>
);

export function RecycleBinPage(): ReactNode {
  const paging = usePaging();
  const query = { is_soft_deleted: true, ...paging.query };
  const shares = useRead(['recycle bin', query], () => api.GET('/shares/detail', { params: { query } }));
  return (
    <Page title="Recycle bin" lead="Deleted shares wait here, and count towards the quota until they are destroyed.">
      <Card>
        <PagedTable
          query={shares}
          paging={paging}
          pageOf={(body) => [body.shares, body.shares_links]}
          keyOf={byId}
          empty={<Empty title="The recycle bin is empty" />}
          columns={{
            Name: nameOf,
            Size: ({ size }) => `${size ?? 0} GiB`,
            'Will be destroyed': (share) => <When at={share.scheduled_to_be_deleted_at} />,
          }}
          actions={actions}
        />
      </Card>
    </Page>
  );
}
