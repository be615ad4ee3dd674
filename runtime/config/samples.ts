// Commented configuration and policy files, made from the definitions so that they cannot go out of date.
import { DEFAULT_RULES } from '../../domain/policy/defaults.js';
import { DEFAULT } from './ini.js';
import type { Option } from './option-types.js';
import { BACKEND, GENERAL, SECTIONS } from './options.js';

function section(name: string, options: Record<string, Option<unknown>>): string {
  const lines = Object.entries(options).map(
    ([option, { help, fallback }]) => `# ${help}\n${`#${option} = ${fallback}`.trim()}\n`,
  );
  return [`[${name}]\n`, ...lines].join('\n');
}

export function sampleConfig(): string {
  return [
    section(DEFAULT, { ...GENERAL, host: { ...GENERAL.host, fallback: '' } }),
    `# One section like this for each of enabled_share_backends. What it leaves out is taken from [${DEFAULT}].\n${section('backend', BACKEND)}`,
    ...Object.entries(SECTIONS).map(([name, options]) => section(name, options)),
  ].join('\n');
}

export function samplePolicy(): string {
  return Object.entries(DEFAULT_RULES)
    .map(([name, rule]) => `#"${name}": "${rule}"`)
    .join('\n');
}
