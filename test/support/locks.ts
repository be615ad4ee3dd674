// Locks that stop a step just where it needs them. Each helper returns the function that lets its lock go.
import pg from 'pg';
import { onTestFinished } from 'vitest';
import type { Stack } from './stack.js';

async function hold(stack: Stack, statement: string, value: string) {
  const holder = new pg.Client(stack.config.database.require('connection'));
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query('BEGIN');
  await holder.query(statement, [value]);
  return () => holder.query('ROLLBACK');
}

/** One that workers take for work on storage. */
export const holdLock = (stack: Stack, key: string) =>
  hold(stack, 'SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', key);

export const holdShareRow = (stack: Stack, id: string) =>
  hold(stack, 'SELECT FROM shares WHERE id = $1 FOR UPDATE', id);
