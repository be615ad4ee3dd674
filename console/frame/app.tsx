import { createTheme, MantineProvider } from '@mantine/core';
import { Notifications } from '@mantine/notifications';
import { QueryClientProvider } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { HashRouter, Navigate, Route, Routes } from 'react-router';
import { queries } from '../api/cache.ts';
import { useSession } from '../api/session.ts';
import { BackupFilesPage, SnapshotFilesPage } from '../files/browser.tsx';
import { JobPage, JobsPage } from '../jobs/pages.tsx';
import { DoctorPage } from '../operators/doctor.tsx';
import { EvacuationPage, FailoverPage } from '../operators/plans.tsx';
import { PoolsPage } from '../operators/pools.tsx';
import { ProtectionPage } from '../operators/protection.tsx';
import { RebalancingPage } from '../operators/rebalancing.tsx';
import { Page } from '../parts/layout.tsx';
import { To } from '../parts/values.tsx';
import { BackupsPage } from '../project/backups.tsx';
import { QuotaPage } from '../project/quota.tsx';
import { RecycleBinPage } from '../project/recycle-bin.tsx';
import { TransfersPage } from '../project/transfers.tsx';
import { SharesPage } from '../shares/list.tsx';
import { SharePage } from '../shares/page.tsx';
import { Frame } from './frame.tsx';
import { Login } from './login.tsx';

const theme = createTheme({
  primaryShade: 9,
  defaultRadius: 'md',
  respectReducedMotion: true,
  components: {
    Modal: { styles: { title: { fontWeight: 600 } } },
    Notification: { styles: { description: { color: 'var(--mantine-color-dimmed)' } } },
  },
});

const NotFoundPage = (): ReactNode => (
  <Page title="No such page">
    <To to="/shares">Go to your shares</To>
  </Page>
);

function Pages(): ReactNode {
  const session = useSession();
  if (typeof session !== 'object') return <Login expired={session === 'expired'} />;
  return (
    <Routes key={session.token}>
      <Route element={<Frame session={session} />}>
        <Route index element={<Navigate to="/shares" replace />} />
        <Route path="shares" element={<SharesPage />} />
        <Route path="shares/:id" element={<SharePage />} />
        <Route path="snapshots/:id" element={<SnapshotFilesPage />} />
        <Route path="backups" element={<BackupsPage />} />
        <Route path="backups/:id" element={<BackupFilesPage />} />
        <Route path="transfers" element={<TransfersPage />} />
        <Route path="recycle-bin" element={<RecycleBinPage />} />
        <Route path="quota" element={<QuotaPage />} />
        <Route path="jobs" element={<JobsPage />} />
        <Route path="jobs/:id" element={<JobPage />} />
        <Route path="pools" element={<PoolsPage />} />
        <Route path="pools/evacuate/:pool" element={<EvacuationPage />} />
        <Route path="pools/fail-over/:host" element={<FailoverPage />} />
        <Route path="pools/rebalance" element={<RebalancingPage />} />
        <Route path="protection" element={<ProtectionPage />} />
        <Route path="doctor" element={<DoctorPage />} />
        <Route path="*" element={<NotFoundPage />} />
      </Route>
    </Routes>
  );
}

export const App = ({ nonce }: { nonce: string }): ReactNode => (
  <MantineProvider theme={theme} defaultColorScheme="auto" getStyleNonce={() => nonce}>
    <Notifications limit={3} />
    <QueryClientProvider client={queries}>
      <HashRouter>
        <Pages />
      </HashRouter>
    </QueryClientProvider>
  </MantineProvider>
);
