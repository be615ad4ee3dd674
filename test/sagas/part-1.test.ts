import { expect, test } from 'vitest';
import { OPERATION_KINDS } from '../../domain/operations.js';
import * as workflows from '../../workflows/index.js';
import { SCENARIOS } from './scenarios.js';
import { sagaSuite } from './suite.js';

test('every workflow has a kind of operation and a scenario', () => {
  expect(Object.keys(SCENARIOS).sort()).toEqual(Object.keys(workflows).sort());
  expect(Object.keys(OPERATION_KINDS).sort()).toEqual(Object.keys(workflows).sort());
});

sagaSuite(0, 3);
