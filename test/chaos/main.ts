import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { groupBy } from '../../domain/values.js';
import { installTools } from '../support/tools.js';
import { Chaos } from './chaos.js';

const number = (value: number) => ({ type: 'string', default: String(value) }) as const;
const { values } = parseArgs({
  options: { seed: number(randomInt(2 ** 30)), faults: number(1000), operations: number(10_000) },
});
const bounds = { seed: Number(values.seed), faults: Number(values.faults), operations: Number(values.operations) };
if (!Object.values(bounds).every((value) => Number.isInteger(value) && value > 0))
  throw new RangeError('The seed and the counts must be positive whole numbers.');

await installTools();
console.log(`Seed ${bounds.seed}`);
const chaos = new Chaos(bounds);
const { history, violations, struck, acknowledged, resumptions } = chaos;
await chaos.run(() => console.log(`${struck.length} faults over ${acknowledged.size} operations so far`));
if (violations.length > 0) console.log([...history, '', ...violations].join('\n'));
for (const [name, times] of groupBy(struck.toSorted(), (fault) => fault)) console.log(`${times.length} times: ${name}`);
console.log(
  `Work moved again within ${Math.max(...resumptions).toFixed(1)} s of each of ${resumptions.length} timed restarts.`,
);
console.log(
  `Seed ${bounds.seed}: ${struck.length} faults over ${acknowledged.size} operations of ${chaos.kinds} kinds, ` +
    `${chaos.writes} acknowledged writes, ${chaos.steadyCalls} calls of a client that stayed mounted, and ${violations.length} violations.`,
);
process.exitCode = violations.length > 0 ? 1 : 0;
