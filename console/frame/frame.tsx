// What surrounds every page.
import { ActionIcon, AppShell, Burger, Button, Group, NativeSelect, NavLink, Text } from '@mantine/core';
import { useComputedColorScheme, useMantineColorScheme } from '@mantine/core';
import { useDidUpdate, useDisclosure, useMediaQuery } from '@mantine/hooks';
import { useMutation, useQuery } from '@tanstack/react-query';
import { Activity, Archive, ArrowLeftRight, ChartPie, Database, Folder, LogOut } from 'lucide-react';
import { Moon, ShieldCheck, Stethoscope, Sun, Trash2 } from 'lucide-react';
import { type ReactNode, useRef } from 'react';
import { NavLink as RouterLink, Outlet, useLocation, useNavigate } from 'react-router';
import { useMay, usePermissions } from '../api/hooks.ts';
import { enterProject, listProjects, logOut } from '../api/identity.ts';
import type { Session } from '../api/session.ts';
import icon from '../icon.svg';
import { announceRefusal } from '../parts/notices.ts';
import { Loaded } from '../parts/states.tsx';

const MENU = [
  { to: '/shares', label: 'Shares', Icon: Folder, rule: 'share:get_all' },
  { to: '/backups', label: 'Backups', Icon: Archive, rule: 'share_backup:get_all' },
  { to: '/jobs', label: 'Jobs', Icon: Activity, rule: 'operation:get_all' },
  { to: '/transfers', label: 'Transfers', Icon: ArrowLeftRight, rule: 'share_transfer:get_all' },
  { to: '/recycle-bin', label: 'Recycle bin', Icon: Trash2, rule: 'share:get_all' },
  { to: '/quota', label: 'Quota', Icon: ChartPie, rule: 'quota_set:show' },
  { to: '/pools', label: 'Pools', Icon: Database, rule: 'scheduler_stats:pools:detail' },
  { to: '/protection', label: 'Protection', Icon: ShieldCheck, rule: 'share:list_all_projects' },
  { to: '/doctor', label: 'Doctor', Icon: Stethoscope, rule: 'doctor:get' },
];

function ProjectSwitch({ session }: { session: Session }): ReactNode {
  const navigate = useNavigate();
  const own = { id: session.projectId, name: session.project };
  const { data: projects = [own] } = useQuery({ queryKey: ['projects'], queryFn: () => listProjects() });
  const entry = useMutation({
    mutationFn: (chosen: string) => enterProject(projects.find(({ id }) => id === chosen) ?? own),
    onMutate: () => navigate('/shares'),
    onError: announceRefusal,
  });
  return (
    <NativeSelect
      label="Project"
      mb="sm"
      value={own.id}
      data={projects.map(({ id, name }) => ({ value: id, label: name }))}
      onChange={({ target }) => entry.mutate(target.value)}
    />
  );
}

function ColourSwitch(): ReactNode {
  const { setColorScheme } = useMantineColorScheme();
  const other = useComputedColorScheme() === 'dark' ? 'light' : 'dark';
  return (
    <ActionIcon variant="default" size="lg" aria-label={`Use ${other} colours`} onClick={() => setColorScheme(other)}>
      {other === 'dark' ? <Moon size={18} aria-hidden /> : <Sun size={18} aria-hidden />}
    </ActionIcon>
  );
}

export function Frame({ session }: { session: Session }): ReactNode {
  const [isOpen, { toggle, close }] = useDisclosure();
  const isNarrow = useMediaQuery('(width < 48em)');
  const may = useMay();
  const permissions = usePermissions();
  const main = useRef<HTMLElement>(null);
  const { pathname } = useLocation();
  // As a page load would, so that the keyboard and a screen reader start at the new page's top.
  useDidUpdate(() => {
    main.current?.focus();
    scrollTo(0, 0);
  }, [pathname]);
  return (
    <AppShell
      header={{ height: 56 }}
      navbar={{ width: 210, breakpoint: 'sm', collapsed: { mobile: !isOpen } }}
      padding="md"
    >
      <AppShell.Header>
        <Group h="100%" px="md" gap="xs" wrap="nowrap">
          <Button className="skip" size="xs" onClick={() => main.current?.focus()}>
            Skip to the page
          </Button>
          <Burger opened={isOpen} onClick={toggle} hiddenFrom="sm" size="sm" aria-label="Menu" aria-expanded={isOpen} />
          <img src={icon} alt="" width={26} height={26} />
          <Text fw={700} size="lg" mr="auto" textWrap="nowrap">
            Shareflow
          </Text>
          <Text size="sm" visibleFrom="sm" truncate>
            {session.user}
          </Text>
          <ColourSwitch />
          <ActionIcon variant="default" size="lg" aria-label="Log out" title="Log out" onClick={logOut}>
            <LogOut size={18} aria-hidden />
          </ActionIcon>
        </Group>
      </AppShell.Header>
      <AppShell.Navbar p="sm" inert={isNarrow && !isOpen} style={{ overflowY: 'auto' }}>
        <ProjectSwitch session={session} />
        {MENU.filter(({ rule }) => may(rule)).map(({ to, label, Icon }) => (
          <NavLink
            key={to}
            component={RouterLink}
            to={to}
            label={label}
            leftSection={<Icon size={18} aria-hidden />}
            bdrs="md"
            onClick={close}
          />
        ))}
      </AppShell.Navbar>
      <AppShell.Main ref={main} tabIndex={-1}>
        <Loaded query={permissions}>{() => <Outlet key={pathname} />}</Loaded>
      </AppShell.Main>
    </AppShell>
  );
}
