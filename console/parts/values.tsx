// Small displays of one value.
import { Anchor, Box, Button, Code, Progress, Stack, Text } from '@mantine/core';
import { useInterval } from '@mantine/hooks';
import { Check, Copy } from 'lucide-react';
import { type ReactNode, useRef, useState } from 'react';
import { Link } from 'react-router';
import { about, api } from '../api/client.ts';
import { useRead } from '../api/hooks.ts';
import { bytes, dateOf, inWords, moment, nameOf, span } from './format.ts';

const COLOURS: [RegExp, string][] = [
  [/error|fail|down|unprotected|lost|damaged/, 'red'],
  [/^(available|active|in_sync|succeeded|protected|up|open|intact)$/, 'green'],
  [/behind|out_of_sync|waiting|closed|suspect|disabled/, 'yellow'],
  [/cancelled|inactive|paused/, 'gray'],
];

export function Status({ of }: { of: string }): ReactNode {
  const colour = COLOURS.find(([pattern]) => pattern.test(of))?.[1] ?? 'blue';
  return (
    <Text span size="sm" className="with-icon" textWrap="nowrap">
      <Box component="span" bg={`${colour}.6`} w={8} h={8} bdrs="xl" /> {inWords(of)}
    </Text>
  );
}

/** "3 hours ago" or "in 2 days". */
export function When({ at, otherwise = 'never' }: { at: string | null; otherwise?: string }): ReactNode {
  const [now, setNow] = useState(Date.now);
  useInterval(() => setNow(Date.now()), 5000, { autoInvoke: true });
  if (!at) return otherwise;
  const seconds = (dateOf(at).getTime() - now) / 1000;
  const relative = seconds > 0 ? `in ${span(seconds)}` : `${span(-seconds)} ago`;
  return (
    <time dateTime={dateOf(at).toISOString()} title={moment(at)}>
      {Math.abs(seconds) < 10 ? 'just now' : relative}
    </time>
  );
}

export function Gauge({ part, whole, label }: { part: number; whole: number; label: string }): ReactNode {
  const percent = whole > 0 ? Math.min(100, (100 * part) / whole) : 100;
  return (
    <Stack gap={2} miw={130}>
      <Progress
        value={percent}
        color={percent >= 90 ? 'red.7' : percent >= 75 ? 'yellow.7' : 'blue.6'}
        aria-label={label}
      />
      <Text size="xs" c="dimmed">
        {label}
      </Text>
    </Stack>
  );
}

export const Fullness = ({ used, size }: { used: number | null; size: number }): ReactNode => (
  <Gauge part={used ?? 0} whole={size} label={used === null ? bytes(size) : `${bytes(used)} of ${bytes(size)}`} />
);

export function Copyable({ text, what }: { text: string; what: string }): ReactNode {
  const [copied, setCopied] = useState<string>();
  const [failed, setFailed] = useState(false);
  const block = useRef<HTMLElement>(null);
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(text);
    } catch {
      // Over plain HTTP a browser offers no clipboard, and the user is left to press the keys.
      if (block.current) getSelection()?.selectAllChildren(block.current);
      setFailed(true);
    }
  }
  return (
    <Stack gap={6} align="start">
      <Code block ref={block} w="100%" className="command">
        {text}
      </Code>
      <Button
        variant="default"
        size="xs"
        leftSection={copied === text ? <Check size={14} aria-hidden /> : <Copy size={14} aria-hidden />}
        onClick={() => void copy()}
      >
        {copied === text ? 'Copied' : failed ? 'Selected: press Ctrl+C or ⌘C' : `Copy ${what}`}
      </Button>
    </Stack>
  );
}

export const To = ({ to, children }: { to: string; children: ReactNode }): ReactNode => (
  <Anchor component={Link} to={to} inherit underline="always">
    {children}
  </Anchor>
);

/** For lists that know a share only by its id. One that is gone stays an id. */
export function ShareLink({ id }: { id: string }): ReactNode {
  const { data } = useRead(['name', id], () => api.GET('/shares/{id}/overview', about(id)), 'never');
  return data ? <To to={`/shares/${id}`}>{nameOf(data.share_overview)}</To> : id.slice(0, 8);
}
