import type { Command } from 'commander';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { expect, test } from 'vitest';
import { program } from '../../runtime/cli/program.js';
import { CHECKOUT } from '../support/stack.js';

const INTRODUCTION = `# Commands

<!-- Generated from runtime/cli/ by test/manual/reference.test.ts. -->

| Commands marked | Also take | Which |
| --- | --- | --- |
| local | \`--data-dir DIR\`, \`--config FILE\` | Name an embedded stack's folder, by default \`.shareflow\`, or any other installation |
| API | \`--os-cloud NAME\` | Logs in as that cloud of \`clouds.yaml\` and \`secure.yaml\`. So does \`OS_CLOUD\`. Otherwise the \`OS_*\` variables count |
| JSON | \`--json\` | Prints JSON instead of a table |
| job | \`--wait\`, \`--no-wait\` | By default it draws a progress bar on standard error, and exits with 1 if the job fails. The job goes on if you interrupt that |

Shares, snapshots and backups are given by name or by id.`;

const MARKS = {
  local: ['--data-dir', '--config'],
  API: ['--os-cloud'],
  JSON: ['--json'],
  job: ['--wait', '--no-wait'],
};

function sectionsOf(command: Command, name: string): string[] {
  const inner = command
    .createHelp()
    .visibleCommands(command)
    .filter((one) => one.name() !== 'help');
  if (inner.length > 0) return inner.flatMap((one) => sectionsOf(one, `${name} ${one.name()}`));
  const marks = Object.entries(MARKS).filter(([, [flag]]) => command.options.some(({ long }) => long === flag));
  const flags = command.options.filter(({ long }) => !Object.values(MARKS).flat().includes(long!));
  const usage = command.registeredArguments.map((one) => {
    const word = (one.argChoices?.join('|') ?? one.name().toUpperCase()) + (one.variadic ? '...' : '');
    return one.required ? word : `[${word}]`;
  });
  return [
    `## ${name}`,
    `\`${[name, ...usage].join(' ')}\`: ${command.description()} (${marks.map(([mark]) => mark).join(', ')}).`,
    flags.map((one) => `- \`${one.flags}\`: ${command.createHelp().optionDescription(one)}`).join('\n'),
  ];
}

test('the page of commands is what the program says', async () => {
  const filepath = join(CHECKOUT, 'docs/commands.md');
  const page = [INTRODUCTION, ...sectionsOf(program, 'shareflow')].join('\n\n');
  await expect(await format(page, { ...(await resolveConfig(filepath)), filepath })).toMatchFileSnapshot(filepath);
});

test('every link of the manual leads to a file, and to a heading of it', () => {
  const pages = ['README.md', 'CHANGELOG.md', ...readdirSync(join(CHECKOUT, 'docs')).map((name) => `docs/${name}`)];
  const anchorsOf = (file: string) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages
    .filter((page) => page.endsWith('.md'))
    .flatMap((page) =>
      [...readFileSync(join(CHECKOUT, page), 'utf8').matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(
        ([link, path, anchor]) => {
          const file = join(CHECKOUT, path ? join(dirname(page), path) : page);
          return existsSync(file) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : `${page}: ${link}`;
        },
      ),
    );
  expect(broken).toEqual([]);
});
