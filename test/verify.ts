// Usage: npm run verify [-- NAME...]. Runs the checks that are too slow for CI, one after another, and prints a table.
import { execa } from 'execa';
import { createWriteStream, mkdirSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';

const LOGS = '.verify';
/** Each with its npm script, and the line of its output that sums it up. */
const CHECKS: Record<string, [script: string, summary: RegExp]> = {
  real: ['test:real', /^ *Tests +(.*)/],
  release: ['test:release', /^ *Tests +(.*)/],
  takeover: ['test:takeover', /^ *Tests +(.*)/],
  disasters: ['test:disasters', /^ *Tests +(.*)/],
  steps: ['test:steps', /^ *Tests +(.*)/],
  pairs: ['test:pairs', /^ *Tests +(.*)/],
  lasting: ['test:lasting', /^ *Tests +(.*)/],
  plain: ['conformance -- plain', /^plain: (.*)/],
  servers: ['conformance -- servers', /^servers: (.*)/],
  filters: ['conformance -- filters', /^filters: (.*)/],
  terraform: ['clients -- terraform', /^terraform: (.*)/],
  gophercloud: ['clients -- gophercloud', /^gophercloud: (.*)/],
  manilaclient: ['clients -- manilaclient', /^manilaclient: (.*)/],
  chaos: ['chaos -- --seed 1 --faults 1000 --operations 10000', /^Seed \d+: (.*)/],
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CHECKS);
const unknown = names.find((name) => !Object.hasOwn(CHECKS, name));
if (unknown) throw new RangeError(`There is no check ${unknown}. The checks are ${Object.keys(CHECKS).join(', ')}.`);

mkdirSync(LOGS, { recursive: true });
const rows = [['Check', 'Result', 'Minutes', 'Summary']];
for (const name of names) {
  const [script, pattern] = CHECKS[name];
  const file = `${LOGS}/${name}.log`;
  console.log(`Running npm run ${script} >${file}`);
  const log = createWriteStream(file);
  const run = execa('npm', ['run', ...script.split(' ')], { env: { CI: 'true' }, all: true, reject: false });
  let summary = '';
  for await (const line of run.iterable({ from: 'all' })) {
    log.write(`${line}\n`);
    summary = pattern.exec(stripVTControlCharacters(line))?.[1] ?? summary;
  }
  log.end();
  const { failed, durationMs } = await run;
  rows.push([name, failed ? 'FAILED' : 'passed', (durationMs / 60_000).toFixed(0), summary]);
  if (failed) process.exitCode = 1;
}
const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
console.log(
  `\n${rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')}`,
);
