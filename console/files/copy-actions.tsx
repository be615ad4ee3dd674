// What can be done with a whole snapshot or backup.
import { Button } from '@mantine/core';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { about, api, type Shape } from '../api/client.ts';
import { useMay } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { moment } from '../parts/format.ts';
import { SharePicker } from '../parts/pickers.tsx';
import { ShareLink } from '../parts/values.tsx';

export const copyName = (kind: string, { name, created_at: at }: Shape<'snapshot' | 'share_backup'>): string =>
  `${kind} of ${moment(at)}${name ? ` (${name})` : ''}`;

function Browse({ to, rule }: { to: string; rule: string }): ReactNode {
  const may = useMay();
  return (
    may(rule) && (
      <Button component={Link} to={to} variant="light" size="xs">
        Browse files
      </Button>
    )
  );
}

export function SnapshotActions({ snapshot }: { snapshot: Shape<'snapshot'> }): ReactNode {
  const { id, share_id: shareId, status } = snapshot;
  const name = copyName('the snapshot', snapshot);
  return (
    <>
      {status === 'available' && <Browse to={`/snapshots/${id}`} rule="share_snapshot:list_files" />}
      <Action
        rule="share:revert_to_snapshot"
        label="Revert"
        title={`Revert to ${name}?`}
        destroys
        disabled={status !== 'available'}
        run={() => api.POST('/shares/{id}/action', { ...about(shareId), body: { revert: { snapshot_id: id } } })}
      >
        <span>
          Everything written to <ShareLink id={shareId} /> since then is lost. To get only some files back, browse them
          instead.
        </span>
      </Action>
      <Action
        rule="share:delete_snapshot"
        label="Delete"
        title={`Delete ${name}?`}
        destroys
        run={() => api.DELETE('/snapshots/{id}', about(id))}
      >
        Files that only this snapshot holds are lost for good.
      </Action>
    </>
  );
}

export function BackupActions({ backup }: { backup: Shape<'share_backup'> }): ReactNode {
  const { id, share_id: shareId, status } = backup;
  const name = copyName('the backup', backup);
  return (
    <>
      {status === 'available' && <Browse to={`/backups/${id}`} rule="share_backup:list_files" />}
      <Action
        rule="share_backup:restore"
        label="Restore"
        title={`Restore all of ${name}?`}
        destroys
        disabled={status !== 'available'}
        run={(form) =>
          api.POST('/share-backups/{id}/action', {
            ...about(id),
            body: { restore: { share_id: form.optional('share') } },
          })
        }
      >
        <span>
          It was taken of <ShareLink id={shareId} />. Its files replace those of the same name, and the share is
          read-only meanwhile. To get only some files back, browse them instead.
        </span>
        <SharePicker />
      </Action>
      <Action
        rule="share_backup:delete"
        label="Delete"
        title={`Delete ${name}?`}
        destroys
        run={() => api.DELETE('/share-backups/{id}', about(id))}
      >
        Files that only this backup holds are lost for good.
      </Action>
    </>
  );
}
