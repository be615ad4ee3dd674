import { Alert, Tabs, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import { about, api, type Shape } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { Section } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Copyable } from '../parts/values.tsx';
import { mountCommands, type System, SYSTEMS } from './mount-commands.ts';
import { useRules } from './rules.tsx';

const PASSWORD_HINT = 'It asks for the password of the user rule below.';
const HINTS: Record<'nfs' | 'smb', Partial<Record<System, string>>> = {
  nfs: {
    Windows: 'In PowerShell, with the feature "Client for NFS". It needs a server on the usual ports.',
    Kubernetes: "The nodes' addresses need a rule.",
  },
  smb: {
    Linux: PASSWORD_HINT,
    macOS: PASSWORD_HINT,
    Windows: `In PowerShell. ${PASSWORD_HINT}`,
    Kubernetes: "It needs the SMB CSI driver, and a secret of this name with a user rule's username and password.",
  },
};

export function Mount({ share, port }: { share: Shape<'share'>; port: number | null }): ReactNode {
  const { id, name, size, status, host } = share;
  const locations = useRead(['locations', id, status, host], () => api.GET('/shares/{id}/export_locations', about(id)));
  const rules = useRules(id).data?.access_list;
  const isSmb = share.share_proto === 'CIFS';
  const admitting = rules?.filter(({ access_type: type }) => type === (isSmb ? 'user' : 'ip'));
  return (
    <Section title="Mount">
      <Loaded query={locations}>
        {({ export_locations: all }) => {
          const offered = all.filter((one) => !one.is_admin_only);
          const location = (offered.find(({ preferred }) => preferred) ?? offered[0])?.path;
          if (!location) return <Empty title="No address yet">A share has one once it has been made.</Empty>;
          const login = admitting?.[0]?.login ?? undefined;
          const commands = mountCommands({ id, name, size: size ?? 1, location, port, login });
          return (
            <Tabs defaultValue="Linux" keepMounted={false}>
              <Tabs.List mb="sm" aria-label="System">
                {SYSTEMS.map((system) => (
                  <Tabs.Tab key={system} value={system} px="xs">
                    {system}
                  </Tabs.Tab>
                ))}
              </Tabs.List>
              {SYSTEMS.map((system) => (
                <Tabs.Panel key={system} value={system}>
                  <Copyable text={commands[system]} what={system === 'Kubernetes' ? 'volume' : 'command'} />
                  <Text size="xs" c="dimmed" mt={4}>
                    {HINTS[isSmb ? 'smb' : 'nfs'][system]}
                  </Text>
                </Tabs.Panel>
              ))}
            </Tabs>
          );
        }}
      </Loaded>
      {admitting?.length === 0 && (
        <Alert color="yellow" role="note">
          Nobody may mount this share yet. It needs a rule for {isSmb ? 'a user' : "the client's address"}.
        </Alert>
      )}
    </Section>
  );
}
