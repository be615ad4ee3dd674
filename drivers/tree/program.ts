// Runs drivers/tree/program on a storage host. It needs python3 there, and nothing is installed.
import { parseJson } from '../../domain/values.js';
import { Executor, type Streaming } from '../executor.js';
import { confirmLocks } from '../lock-check.js';
import { packageText } from '../package-files.js';
import { follow, rateOf, totalsTo } from '../pump.js';
import type { CopyControl } from '../share-driver.js';
import { asProblem } from './problems.js';

/** Each imports only those before it. */
const MODULES = ['nodes', 'entries', 'contents', 'builder', 'drafts', 'main'];

const LOADER = `import json, sys, types
sources, request = json.loads(sys.stdin.buffer.readline())
for name, source in sources:
    sys.modules[name] = types.ModuleType(name)
    exec(compile(source, name + ".py", "exec"), vars(sys.modules[name]))
sys.modules["main"].main(request)`;

/** The system's own Python comes first: a version manager's may take longer to start than the request does. */
const COMMAND = ['sh', '-c', 'PATH=/usr/bin:$PATH exec python3 -I -S -c "$0" "$1"', LOADER];

export type Action =
  | 'copy'
  | 'compare'
  | 'send'
  | 'receive'
  | 'complete'
  | 'sweep'
  | 'prepare_draft'
  | 'clear_parts'
  | 'describe'
  | 'read';

/** Whatever is written to its input follows the request. */
export function startProgram(executor: Executor, action: Action, request: object): Streaming {
  const sources = MODULES.map((name) => [name, packageText(`drivers/tree/program/${name}.py`)]);
  const program = executor.start([...COMMAND, action], { name: ['shareflow-tree', action] });
  program.stdin.on('error', () => undefined).write(`${JSON.stringify([sources, { ...request, action }])}\n`);
  return { ...program, exited: program.exited.catch(asProblem) };
}

/** Returns what it prints, besides the counts of its bytes. */
export async function runProgram(
  executor: Executor,
  action: Action,
  request: object,
  control: CopyControl,
): Promise<unknown[]> {
  const { signal, onBytes, currentRate } = control;
  signal.throwIfAborted();
  await confirmLocks();
  const answers: unknown[] = [];
  const count = totalsTo(onBytes);
  const hear = (line: string): void => {
    if (/^\d+$/.test(line)) count(Number(line));
    else if (line.endsWith('}')) answers.push(parseJson(line));
  };
  await follow(
    startProgram(executor, action, { ...request, bytesPerSecond: rateOf(control) }),
    signal,
    hear,
    currentRate,
  );
  return answers;
}
