import type { ReactNode } from 'react';
import { about, api } from '../api/client.ts';
import { usePaging, useRead } from '../api/hooks.ts';
import { BackupActions } from '../files/copy-actions.tsx';
import { Action } from '../parts/action.tsx';
import { moment } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Empty } from '../parts/states.tsx';
import { byId, PagedTable } from '../parts/table.tsx';
import { ShareLink, Status } from '../parts/values.tsx';

function Verdict({ id }: { id: string }): ReactNode {
  const { data } = useRead(['verification', id], () => api.GET('/share-backups/{id}/verification', about(id)), 'never');
  return data && (data.verification.result ? <Status of={data.verification.result} /> : 'not yet');
}

export function BackupsPage(): ReactNode {
  const paging = usePaging();
  const { query } = paging;
  const backups = useRead(['backups', query], () => api.GET('/share-backups/detail', { params: { query } }));
  return (
    <Page title="Backups" lead="Browse one to get single files back. Backups of deleted shares stay here.">
      <Card>
        <PagedTable
          query={backups}
          paging={paging}
          pageOf={(body) => [body.share_backups, body.share_backups_links]}
          keyOf={byId}
          empty={<Empty title="No backups yet">Open a share, and back it up or add a schedule.</Empty>}
          columns={{
            Share: (backup) => <ShareLink id={backup.share_id} />,
            Taken: (backup) => moment(backup.created_at),
            Name: ({ name }) => name,
            Status: ({ status }) => <Status of={status} />,
            Verified: ({ id }) => <Verdict id={id} />,
          }}
          actions={(backup) => (
            <>
              <BackupActions backup={backup} />
              <Action
                rule="share_backup:verify"
                label="Verify"
                disabled={backup.status !== 'available'}
                run={() => api.POST('/share-backups/{id}/action', { ...about(backup.id), body: { verify: null } })}
              />
            </>
          )}
        />
      </Card>
    </Page>
  );
}
