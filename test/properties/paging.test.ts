// Reading a list of Manila's or Keystone's whole, for an import.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Reader } from '../../runtime/import/reader.js';
import { anyResource } from '../../runtime/import/schemas.js';

fc.configureGlobal({ seed: 1, numRuns: 300 });

/** How many instances each resource has. */
const instanceCounts = fc.array(fc.integer({ min: 1, max: 5 }), { maxLength: 12 });

async function read(pageAt: (offset: number) => string[]) {
  const call = async (url: string) => {
    const ids = pageAt(Number(new URL(url).searchParams.get('offset')));
    return Response.json({ shares: ids.map((id) => ({ id })) });
  };
  const rows = await new Reader({ call } as any, 'http://localhost').pages('shares', 'shares', anyResource);
  return rows.map(({ id }) => id);
}

test('every resource is read once, though the offset and the limit count its instances', () =>
  fc.assert(
    fc.asyncProperty(instanceCounts, fc.integer({ min: 1, max: 8 }), async (counts, limit) => {
      const instances = counts.flatMap((count, index) => Array(count).fill(String(index)));
      const pageAt = (offset: number) => [...new Set(instances.slice(offset, offset + limit))];
      expect(await read(pageAt)).toEqual(Object.keys(counts));
    }),
  ));

test('a list that ignores the offset ends', async () => {
  expect(await read(() => ['a', 'b'])).toEqual(['a', 'b']);
});

test('a list that an older Keystone cuts short is refused', async () => {
  const call = async () => Response.json({ projects: [{ id: 'a' }], links: { next: null }, truncated: true });
  const keystone = new Reader({ call } as any, 'http://localhost');
  await expect(keystone.linkedPages('projects', 'projects', anyResource)).rejects.toThrow('Raise its list_limit');
});
