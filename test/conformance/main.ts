// Usage: npm run conformance [-- plain servers compare] [-- --only REGEX]
import { parseArgs } from 'node:util';
import { Cloud } from '../support/cloud.js';
import { compare } from './compare.js';
import { type Profile, PROFILES, tempest } from './tempest.js';

process.env.PATH += ':/usr/sbin:/sbin';
const { values, positionals } = parseArgs({ allowPositionals: true, options: { only: { type: 'string' } } });
const parts = positionals.length > 0 ? positionals : Object.keys(PROFILES);
const unknown = parts.find((part) => part !== 'compare' && !Object.hasOwn(PROFILES, part));
if (unknown) throw new RangeError(`There is no part ${unknown}. The parts are plain, servers and compare.`);

await Cloud.run(async (cloud) => {
  for (const part of parts) {
    const problems = await (part === 'compare' ? compare(cloud) : tempest(cloud, part as Profile, values.only));
    for (const problem of problems) console.log(problem);
    if (problems.length > 0) process.exitCode = 1;
  }
});
