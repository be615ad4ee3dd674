// Usage: npm run conformance [-- plain servers compare filters] [-- --only REGEX]
import { parseArgs } from 'node:util';
import { Cloud } from '../support/cloud.js';
import { installTools } from '../support/tools.js';
import { compare } from './compare.js';
import { compareFilters } from './filters.js';
import { type Profile, PROFILES, tempest } from './tempest.js';

const { values, positionals } = parseArgs({ allowPositionals: true, options: { only: { type: 'string' } } });
const parts = positionals.length > 0 ? positionals : Object.keys(PROFILES);
const COMPARISONS = { compare, filters: compareFilters };
const unknown = parts.find((part) => !Object.hasOwn({ ...PROFILES, ...COMPARISONS }, part));
if (unknown) throw new RangeError(`There is no part ${unknown}. The parts are plain, servers, compare and filters.`);

await installTools();
await Cloud.run(async (cloud) => {
  for (const part of parts) {
    const problems = await (COMPARISONS[part]?.(cloud) ?? tempest(cloud, part as Profile, values.only));
    for (const problem of problems) console.log(problem);
    if (problems.length > 0) process.exitCode = 1;
  }
});
