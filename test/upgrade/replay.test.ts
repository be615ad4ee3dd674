import { historyFromJSON } from '@temporalio/common/lib/proto-utils';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { expect, test } from 'vitest';
import { OPERATION_KINDS } from '../../domain/operations.js';
import { packageFile } from '../../drivers/package-files.js';
import { recorded } from './releases.js';

Runtime.install({ logger: new DefaultLogger('ERROR', () => undefined) });
const histories = recorded(/histories\/.*\.gz$/).flatMap(({ name, content }) =>
  Object.entries<any>(content).map(([path, history]) => ({ name: `${name}: ${path}`, path, history })),
);
/** The kinds that are newer than the last release, which recorded the histories. */
const UNRELEASED: string[] = [];

const kindOf = ({ history }) => history.events[0].workflowExecutionStartedEventAttributes.workflowType.name;

/** Returns the names of those that today's code does not follow. */
async function replay(some: typeof histories) {
  const workflowBundle = { codePath: packageFile('dist/workflow-bundle.js').pathname };
  const broken = [];
  const runs = some.map(({ name, history }) => ({ workflowId: name, history: historyFromJSON(history) }));
  for await (const { workflowId, error } of Worker.runReplayHistories({ workflowBundle }, runs))
    if (error) broken.push(`${workflowId}: ${error.message}`);
  return broken;
}

test.each(['no fault', 'fails', 'cancelled'])('every workflow has a recorded history: %s', (path) => {
  const kinds = new Set(histories.filter((one) => one.path.includes(path)).map(kindOf));
  expect([...kinds, ...UNRELEASED].sort()).toEqual(Object.keys(OPERATION_KINDS).sort());
});

test("today's workflows follow every recorded history", async () => expect(await replay(histories)).toEqual([]));

test('a workflow that takes other steps than it once did is noticed', async () => {
  const { history, ...rest } = histories.find((one) => kindOf(one) === 'extendShare' && one.path === 'no fault')!;
  const changed = JSON.parse(JSON.stringify(history).replace('"extendShare"', '"shrinkShare"'));
  expect(await replay([{ ...rest, history: changed }])).toEqual([expect.stringMatching(/determinism/i)]);
});
