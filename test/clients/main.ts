// Usage: npm run clients [-- terraform gophercloud manilaclient] [-- --only REGEX]
import { mkdirSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { installTools } from '../support/tools.js';
import { gophercloud } from './gophercloud.js';
import { manilaclient } from './manilaclient.js';
import { judge, type Suite } from './suite.js';
import { terraform } from './terraform.js';

const SUITES: Record<string, Suite> = { terraform, gophercloud, manilaclient };

const { values, positionals } = parseArgs({ allowPositionals: true, options: { only: { type: 'string' } } });
const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
const unknown = names.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) throw new RangeError(`There is no client ${unknown}. The clients are ${Object.keys(SUITES).join(', ')}.`);

await installTools();
for (const name of names) {
  const folder = resolve('.clients', name);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const outcome = await SUITES[name].run(folder, values.only);
  const { summary, problems } = judge(SUITES[name], outcome, values.only);
  console.log([`${name}: ${summary}. Details: ${folder}`, ...problems].join('\n'));
  if (problems.length > 0) process.exitCode = 1;
}
