import { Breadcrumbs, Button, Checkbox, Group, Text, TextInput } from '@mantine/core';
import { useMutation } from '@tanstack/react-query';
import { File, FileSymlink, Folder } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { useParams, useSearchParams } from 'react-router';
import { about, api, type Shape } from '../api/client.ts';
import { useMay, usePaging, useRead } from '../api/hooks.ts';
import { bodyOf } from '../api/refusal.ts';
import { Action } from '../parts/action.tsx';
import { bytes, counted, GIB, moment } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { announceRefusal } from '../parts/notices.ts';
import { SharePicker } from '../parts/pickers.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { PagedTable } from '../parts/table.tsx';
import { ShareLink, To } from '../parts/values.tsx';
import { copyName } from './copy-actions.tsx';
import { type FileSource, sourceOf } from './sources.ts';

/** A link cannot carry the token, so a download passes through the browser's memory. */
const MAX_DOWNLOAD_BYTES = GIB;

const folderLink = (path: string): string => `?${new URLSearchParams({ path }).toString()}`;

function Download({ source, file }: { source: FileSource; file: Shape<'file'> }): ReactNode {
  const download = useMutation({
    async mutationFn() {
      const href = URL.createObjectURL(await bodyOf(source.download(file.path)));
      Object.assign(document.createElement('a'), { href, download: file.name }).click();
      URL.revokeObjectURL(href);
    },
    onError: announceRefusal,
  });
  if ((file.size ?? 0) > MAX_DOWNLOAD_BYTES)
    return <Text size="xs">Too large for a browser. Use shareflow files.</Text>;
  return (
    <Button variant="default" size="xs" loading={download.isPending} onClick={() => download.mutate()}>
      Download
    </Button>
  );
}

function Restore({ source, paths, onDone }: { source: FileSource; paths: string[]; onDone: () => void }): ReactNode {
  return (
    <Action
      rule={`${source.owner}:restore_files`}
      label="Restore selected"
      title={`Restore ${paths.length === 1 ? paths.join() : counted(paths.length, 'item')}?`}
      confirm="Restore"
      look="main"
      disabled={paths.length === 0}
      run={(form) => source.restore({ paths, into: form.optional('into'), share_id: form.optional('share') })}
      onDone={onDone}
    >
      A file of the same name is replaced. The share stays writable, and its other files stay as they are.
      <TextInput
        name="into"
        label="Into the folder"
        placeholder="Where they were"
        description="Name one, such as /restored, to replace nothing."
      />
      {source.owner === 'share_backup' && <SharePicker />}
    </Action>
  );
}

function Trail({ path }: { path: string }): ReactNode {
  const names = path.split('/').filter(Boolean);
  return (
    <Breadcrumbs component="nav" aria-label="Folder" style={{ flexWrap: 'wrap', rowGap: 8 }}>
      {['Top', ...names].map((name, depth) => (
        <Text key={depth} size="sm" textWrap="wrap">
          {depth === names.length ? name : <To to={folderLink(`/${names.slice(0, depth).join('/')}`)}>{name}</To>}
        </Text>
      ))}
    </Breadcrumbs>
  );
}

function FileName({ file: { type, name, path, link_target: target } }: { file: Shape<'file'> }): ReactNode {
  const Icon = type === 'directory' ? Folder : target === null ? File : FileSymlink;
  return (
    <span className="with-icon">
      <Icon size={16} aria-hidden />
      {type === 'directory' ? <To to={folderLink(path)}>{name}</To> : name}
      {target !== null && ` → ${target}`}
    </span>
  );
}

function Browser({ source, title, shareId }: { source: FileSource; title: string; shareId: string }): ReactNode {
  const may = useMay();
  const path = useSearchParams()[0].get('path') ?? '/';
  const paging = usePaging(path, 100);
  const query = { path, ...paging.query };
  const listing = useRead(['files', source.id, query], () => source.list(query), 'never');
  const [chosen, setChosen] = useState<string[]>([]);
  const name = (file: Shape<'file'>): ReactNode => (
    <Group gap="sm" wrap="nowrap">
      {may(`${source.owner}:restore_files`) && (
        <Checkbox
          aria-label={`Select ${file.name}`}
          checked={chosen.includes(file.path)}
          onChange={({ target }) =>
            setChosen(target.checked ? [...chosen, file.path] : chosen.filter((one) => one !== file.path))
          }
        />
      )}
      <FileName file={file} />
    </Group>
  );
  const lead = (
    <>
      The files of <ShareLink id={shareId} /> as they were then. {chosen.length > 0 && `${chosen.length} selected.`}
    </>
  );
  return (
    <Page title={title} lead={lead} actions={<Restore source={source} paths={chosen} onDone={() => setChosen([])} />}>
      <Card>
        <Trail path={path} />
        <PagedTable
          query={listing}
          paging={paging}
          pageOf={(body) => [body.files, body.files_links]}
          keyOf={(file) => file.path}
          empty={<Empty title="This folder was empty" />}
          columns={{
            Name: name,
            Size: ({ type, size }) => type === 'file' && bytes(size ?? 0),
            Modified: ({ modified_at: at }) => at && moment(at),
          }}
          actions={(file) =>
            file.type === 'file' && may(`${source.owner}:download_file`) && <Download source={source} file={file} />
          }
        />
      </Card>
    </Page>
  );
}

export function BackupFilesPage(): ReactNode {
  const { id = '' } = useParams();
  const query = useRead(['backup', id], () => api.GET('/share-backups/{id}', about(id)), 'never');
  return (
    <Loaded query={query}>
      {({ share_backup: backup }) => (
        <Browser source={sourceOf('share_backup', id)} title={copyName('Backup', backup)} shareId={backup.share_id} />
      )}
    </Loaded>
  );
}

export function SnapshotFilesPage(): ReactNode {
  const { id = '' } = useParams();
  const query = useRead(['snapshot', id], () => api.GET('/snapshots/{id}', about(id)), 'never');
  return (
    <Loaded query={query}>
      {({ snapshot }) => (
        <Browser
          source={sourceOf('share_snapshot', id)}
          title={copyName('Snapshot', snapshot)}
          shareId={snapshot.share_id}
        />
      )}
    </Loaded>
  );
}
