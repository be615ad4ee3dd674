// What can be done to a whole share.
import { Checkbox, Modal, NativeSelect, Stack, TextInput } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { useNavigate } from 'react-router';
import { about, api, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { MigrationFields, migrationFlags } from '../operators/migration-fields.tsx';
import { Action } from '../parts/action.tsx';
import { nameOf } from '../parts/format.ts';
import { Copyable } from '../parts/values.tsx';

interface Props {
  share: Shape<'share'>;
}

const Resize = ({ share }: Props): ReactNode => (
  <Action
    rule="share:extend"
    label="Resize"
    title={`Resize ${nameOf(share)}`}
    look="usual"
    run={(form) => {
      const size = { new_size: form.number('size') };
      const body = size.new_size < (share.size ?? 0) ? { shrink: size } : { extend: size };
      return api.POST('/shares/{id}/action', { ...about(share.id), body });
    }}
  >
    <TextInput
      name="size"
      label="Size in GiB"
      type="number"
      min={1}
      defaultValue={share.size ?? 1}
      required
      data-autofocus
    />
  </Action>
);

function Destination({ share }: Props): ReactNode {
  const pools = useRead(['pool names'], () => api.GET('/scheduler-stats/pools')).data?.pools ?? [];
  const others = pools.map(({ name }) => name).filter((name) => name !== share.host);
  return <NativeSelect name="pool" label="To the pool" data={others} required data-autofocus />;
}

const Migrate = ({ share }: Props): ReactNode => (
  <Action
    rule="share:migration_start"
    label="Migrate"
    title={`Migrate ${nameOf(share)}`}
    confirm="Start copying"
    disabled={share.status !== 'available'}
    look="usual"
    run={(form) => {
      const body = { migration_start: { host: form.text('pool'), ...migrationFlags(form) } };
      return api.POST('/shares/{id}/action', { ...about(share.id), body });
    }}
  >
    The share is copied first. It switches to the new pool when you press Complete.
    <Destination share={share} />
    <MigrationFields />
  </Action>
);

function Transfer({ share }: Props): ReactNode {
  const [offer, setOffer] = useState<Shape<'transfer'>>();
  return (
    <>
      <Action
        rule="share_transfer:create"
        label="Transfer"
        title={`Offer ${nameOf(share)} to another project`}
        confirm="Make the offer"
        look="usual"
        run={() => api.POST('/share-transfers', { body: { transfer: { share_id: share.id, name: share.name } } })}
        onDone={({ data }) => setOffer(data?.transfer)}
      >
        You get an id and a key. Whoever enters both takes the share, with its snapshots, into their project.
      </Action>
      <Modal
        opened={!!offer}
        onClose={() => setOffer(undefined)}
        title="Pass these on"
        closeButtonProps={{ 'aria-label': 'Close' }}
      >
        <Stack fz="sm">
          The key is shown only now. The other project enters both under Transfers.
          <Copyable text={offer?.id ?? ''} what="id" />
          <Copyable text={offer?.auth_key ?? ''} what="key" />
        </Stack>
      </Modal>
    </>
  );
}

function Delete({ share }: Props): ReactNode {
  const navigate = useNavigate();
  return (
    <Action
      rule="share:soft_delete"
      label="Delete"
      title={`Delete ${nameOf(share)}?`}
      look="usual"
      destroys
      run={(form) =>
        form.ticked('now')
          ? api.DELETE('/shares/{id}', about(share.id))
          : api.POST('/shares/{id}/action', { ...about(share.id), body: { soft_delete: null } })
      }
      onDone={() => navigate('/shares')}
    >
      It goes to the recycle bin, from where you can restore it until its time there ends. Its backups stay.
      <Checkbox name="now" label="Destroy it and its files now, for good" />
    </Action>
  );
}

export const ShareActions = ({ share }: Props): ReactNode => (
  <>
    <Resize share={share} />
    <Migrate share={share} />
    <Transfer share={share} />
    <Delete share={share} />
  </>
);
