import { SegmentedControl, Text } from '@mantine/core';
import { type ReactNode, useState } from 'react';
import { type Protection, PROTECTIONS } from '../../domain/protection.ts';
import { inWords } from '../parts/format.ts';
import { Card, Page } from '../parts/layout.tsx';
import { Empty } from '../parts/states.tsx';
import { ShareTable } from '../shares/list.tsx';

const MEANINGS = {
  unprotected: 'These have neither a backup nor a replica. They are lost with their pool.',
  behind: "These have a copy, but a replica is out of sync or a schedule's last run has failed.",
  protected: 'These have a backup or a replica, and nothing about it is failing.',
};

export function ProtectionPage(): ReactNode {
  const [protection, setProtection] = useState<Protection>('unprotected');
  const choices = PROTECTIONS.toReversed().map((value) => ({ value, label: inWords(value) }));
  return (
    <Page title="Protection" lead="The shares of all projects, by what would be left of them without their pool.">
      <Card>
        <SegmentedControl aria-label="Show" data={choices} value={protection} onChange={setProtection} />
        <Text size="sm">{MEANINGS[protection]}</Text>
        <ShareTable filter={{ protection, all_tenants: true }} empty={<Empty title={`No share is ${protection}`} />} />
      </Card>
    </Page>
  );
}
