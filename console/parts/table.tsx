import { Button, Group, Table as Grid, Text, VisuallyHidden } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { Shape } from '../api/client.ts';
import type { Paging } from '../api/hooks.ts';
import { Loaded } from './states.tsx';

interface Props<Item> {
  rows: Item[];
  keyOf: (row: Item) => string;
  /** By heading. A column that is `false` is left out. */
  columns: Record<string, false | ((row: Item) => ReactNode)>;
  actions?: (row: Item) => ReactNode;
  empty: ReactNode;
}

/** On a narrow screen each row becomes a card, whose lines are labelled by `data-label`. */
export function Table<Item>({ rows, keyOf, columns, actions, empty }: Props<Item>): ReactNode {
  if (rows.length === 0) return empty;
  const shown = Object.entries(columns).flatMap(([heading, cell]) => (cell ? { heading, cell } : []));
  return (
    <Grid className="table" verticalSpacing="xs">
      <Grid.Thead>
        <Grid.Tr>
          {shown.map(({ heading }) => (
            <Grid.Th key={heading}>{heading}</Grid.Th>
          ))}
          {actions && (
            <Grid.Th>
              <VisuallyHidden>Actions</VisuallyHidden>
            </Grid.Th>
          )}
        </Grid.Tr>
      </Grid.Thead>
      <Grid.Tbody>
        {rows.map((row) => (
          <Grid.Tr key={keyOf(row)}>
            {shown.map(({ heading, cell }) => (
              <Grid.Td key={heading} data-label={heading}>
                <div>{cell(row)}</div>
              </Grid.Td>
            ))}
            {actions && (
              <Grid.Td>
                <Group gap={6} justify="end" flex={1}>
                  {actions(row)}
                </Group>
              </Grid.Td>
            )}
          </Grid.Tr>
        ))}
      </Grid.Tbody>
    </Grid>
  );
}

export const byId = ({ id }: { id: string }): string => id;

export function Pager({ paging, links }: { paging: Paging; links: Shape<'link'>[] | undefined }): ReactNode {
  const next = links?.find(({ rel }) => rel === 'next');
  if (!next && paging.page === 1) return null;
  return (
    <Group justify="center">
      <Button variant="default" size="xs" disabled={paging.page === 1} onClick={paging.back}>
        Previous
      </Button>
      <Text size="sm">Page {paging.page}</Text>
      <Button variant="default" size="xs" disabled={!next} onClick={() => next && paging.forward(next)}>
        Next
      </Button>
    </Group>
  );
}

interface PagedProps<Body, Item> extends Omit<Props<Item>, 'rows'> {
  query: UseQueryResult<Body>;
  paging: Paging;
  pageOf: (body: Body) => [rows: Item[], links?: Shape<'link'>[]];
}

export function PagedTable<Body, Item>({ query, paging, pageOf, ...table }: PagedProps<Body, Item>): ReactNode {
  return (
    <Loaded query={query}>
      {(body) => {
        const [rows, links] = pageOf(body);
        return (
          <>
            <Table rows={rows} {...table} />
            <Pager paging={paging} links={links} />
          </>
        );
      }}
    </Loaded>
  );
}
