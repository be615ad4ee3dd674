// The INI dialect of oslo.config.
import { SetupError } from '../../domain/errors.js';

export interface Setting {
  section: string;
  option: string;
  value: string;
  /** Where it was set, for messages. */
  origin: string;
}

export const DEFAULT = 'DEFAULT';

const QUOTED = /^(?:"(.*)"|'(.*)'|“(.*)”|‘(.*)’)(?:\s+[#;][^"']*)?$/s;

/** A secret may well hold " #", so only other values end at a comment. */
function cleanValue(option: string, raw: string): string {
  const quoted = QUOTED.exec(raw)?.slice(1).join('');
  if (quoted !== undefined && !/["'],\s*["']/.test(quoted)) return quoted;
  return /password|secret|api_key/.test(option) ? raw : raw.replace(/(^|\s)[#;].*$/gm, '').trim();
}

export function parseIni(text: string, file: string): Setting[] {
  const settings: Setting[] = [];
  let section: string | undefined;
  let last: { setting: Setting; indent: number } | undefined;
  for (const [index, line] of text.split('\n').entries()) {
    const origin = `${file}, line ${index + 1}`;
    const content = line.trim();
    const indent = line.search(/\S/);
    const header = /^\[([^\]]+)\]\s*([#;].*)?$/.exec(content)?.[1]?.trim();
    const [, name, value] = /^([\w.-]+)\s*[=:](.*)$/s.exec(content) ?? [];
    if (content === '' || /^[#;]/.test(content)) continue;
    if (header) {
      section = header.toUpperCase() === DEFAULT ? DEFAULT : header;
      last = undefined;
    } else if (last && indent > last.indent && !/^[\w.-]+\s*=/.test(content)) {
      last.setting.value += `\n${content}`;
    } else if (name === undefined || value === undefined) {
      // The line is not shown: it may be half of a password.
      throw new SetupError(`${origin}: expected "option = value", "[section]" or a comment.`);
    } else if (section === undefined) {
      throw new SetupError(`${origin}: ${name} comes before any section. Put [${DEFAULT}] above it.`);
    } else {
      last = {
        setting: { section, option: name.toLowerCase().replaceAll('-', '_'), value: value.trim(), origin },
        indent,
      };
      settings.push(last.setting);
    }
  }
  return settings.map((setting) => ({ ...setting, value: cleanValue(setting.option, setting.value) }));
}

export function formatIni(settings: Setting[]): string {
  const sections = [...new Set(settings.map(({ section }) => section))];
  const lineOf = ({ option, value }: Setting): string =>
    `${option} = ${/["'],\s*["']/.test(value) ? value : `"${value}"`}`.replaceAll('\n', ' ');
  return sections
    .map((name) => [`[${name}]`, ...settings.filter(({ section }) => section === name).map(lineOf), ''].join('\n'))
    .join('\n');
}

/** `OS_<SECTION>__<OPTION>` */
export function settingsFromEnvironment(environment: NodeJS.ProcessEnv): Setting[] {
  return Object.entries(environment).flatMap(([variable, value = '']) => {
    const [, section, option] = /^OS_(\w+?)__(\w+)$/.exec(variable) ?? [];
    if (section === undefined || option === undefined) return [];
    return {
      section: section === DEFAULT ? section : section.toLowerCase(),
      option: option.toLowerCase(),
      value,
      origin: `$${variable}`,
    };
  });
}
