import { afterAll, beforeAll, expect, test } from 'vitest';
import { PrivateData } from '../../domain/private-data.js';
import { connectDatabase } from '../../models/connect.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { useSharedStack } from '../support/needs.js';

const stack = useSharedStack();
const [ours, theirs] = ['london', 'paris'].map((backend) => new PrivateData(sqlPrivateDataStore, backend));
let database: { close(): Promise<void> };
beforeAll(() => void (database = connectDatabase(stack.config.database.require('connection'), 2)));
afterAll(() => database.close());

test('a key can be set, deleted and set again, and no other backend sees it', async () => {
  await ours.update('id', { a: '1', b: '2' });
  await ours.delete('id', 'a');
  await theirs.delete('id');
  expect([await ours.get('id', 'a', 'fallback'), await theirs.getAll('id')]).toEqual(['fallback', {}]);
  await ours.update('id', { a: '3' });
  expect(await ours.getAll('id')).toEqual({ a: '3', b: '2' });
  await ours.update('id', { c: '4' }, { deleteExisting: true });
  expect(await ours.getAll('id')).toEqual({ c: '4' });
  await ours.delete('id');
  expect(await ours.getAll('id')).toEqual({});
});

test('keys and values have their limits', async () => {
  await ours.update('id', { ['k'.repeat(255)]: '🙂'.repeat(1023) });
  await expect(ours.update('id', { ['k'.repeat(256)]: '' })).rejects.toThrow('255');
  await expect(ours.update('id', { k: 'v'.repeat(1024) })).rejects.toThrow('1023');
  await ours.delete('id');
});
