// Installs the dependencies and builds, but only what is missing or out of date. Needs nothing but Node.js.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(doing, ...args) {
  console.log(`${doing} ...`);
  const { status } = spawnSync('npm', args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

const sources = [...JSON.parse(readFileSync('tsconfig.json', 'utf8')).include, 'console'].flatMap((folder) =>
  readdirSync(folder, { recursive: true }).map((file) => join(folder, file)),
);

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  npm('Installing the dependencies and building', 'ci', '--include=dev', '--no-audit', '--no-fund');
}
if (sources.some((file) => changedAt(file) > changedAt('dist/workflow-bundle.js'))) {
  npm('Building', 'run', '--silent', 'build');
}
