import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { Chaos } from './chaos.js';

const number = (value: number) => ({ type: 'string', default: String(value) }) as const;
const { values } = parseArgs({
  options: { seed: number(randomInt(2 ** 30)), faults: number(500), operations: number(5000) },
});
const bounds = { seed: Number(values.seed), faults: Number(values.faults), operations: Number(values.operations) };
if (!Object.values(bounds).every((value) => Number.isInteger(value) && value > 0))
  throw new RangeError('The seed and the counts must be positive whole numbers.');

console.log(`Seed ${bounds.seed}`);
const { history, violations, faults, acknowledged } = await new Chaos(bounds).run();
if (violations.length > 0) console.log([...history, '', ...violations].join('\n'));
console.log(
  `Seed ${bounds.seed}: ${faults} faults over ${acknowledged.size} operations, and ${violations.length} violations.`,
);
process.exitCode = violations.length > 0 ? 1 : 0;
