import type { ReactNode } from 'react';
import { about, api, ownerOf, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { Action } from '../parts/action.tsx';
import { nameOf } from '../parts/format.ts';
import { Row, Rows, Section } from '../parts/layout.tsx';
import { ZonePicker } from '../parts/pickers.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Status, When } from '../parts/values.tsx';

function ReplicaRow({ replica }: { replica: Shape<'share_replica'> }): ReactNode {
  const { id, status, replica_state: state } = replica;
  const sync = useRead(['sync', id], () => api.GET('/share-replicas/{id}/sync', about(id))).data?.sync;
  const name = replica.host || `${id.slice(0, 8)} in ${replica.availability_zone ?? 'no zone'}`;
  const actions = (
    <>
      <Action
        rule="share_replica:resync"
        label="Sync now"
        run={() => api.POST('/share-replicas/{id}/action', { ...about(id), body: { resync: null } })}
      />
      <Action
        rule="share_replica:promote"
        label="Promote"
        title={`Serve the share from ${name}?`}
        run={() => api.POST('/share-replicas/{id}/action', { ...about(id), body: { promote: null } })}
      >
        Clients may have to mount it again. If the present copy cannot be reached, the writes since the last sync are
        left behind.
      </Action>
      <Action
        rule="share_replica:delete"
        label="Delete"
        title={`Delete the replica ${name}?`}
        destroys
        run={() => api.DELETE('/share-replicas/{id}', about(id))}
      >
        The share itself stays as it is.
      </Action>
    </>
  );
  return (
    <Row title={name} state={<Status of={status === 'available' && state ? state : status} />} actions={actions}>
      {sync && (
        <>
          Last synced <When at={sync.last_synced_at} />. {sync.error?.message}
        </>
      )}
    </Row>
  );
}

export function Replicas({ share }: { share: Shape<'share'> }): ReactNode {
  const query = { share_id: share.id, ...ownerOf(share) };
  const replicas = useRead(['replicas', query], () => api.GET('/share-replicas/detail', { params: { query } }));
  const add = (
    <Action
      rule="share_replica:create"
      label="Add replica"
      title={`Replicate ${nameOf(share)}`}
      run={(form) =>
        api.POST('/share-replicas', {
          body: { share_replica: { share_id: share.id, availability_zone: form.optional('zone') } },
        })
      }
    >
      A copy in another pool follows the share, and can take over from it.
      <ZonePicker />
    </Action>
  );
  return (
    <Section title="Replicas" actions={add}>
      <Loaded query={replicas}>
        {({ share_replicas: all }) => {
          const passive = all.filter(({ replica_state: state }) => state !== 'active');
          if (passive.length === 0)
            return <Empty title="No replicas">A replica takes over if this pool is lost.</Empty>;
          return (
            <Rows>
              {passive.map((replica) => (
                <ReplicaRow key={replica.id} replica={replica} />
              ))}
            </Rows>
          );
        }}
      </Loaded>
    </Section>
  );
}
