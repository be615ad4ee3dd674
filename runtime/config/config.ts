import { dirname, resolve } from 'node:path';
import { closest } from 'fastest-levenshtein';
import { messageOf, SetupError } from '../../domain/errors.js';
import { DEFAULT, parseIni, type Setting, settingsFromEnvironment } from './ini.js';
import type { Option, Options } from './option-types.js';
import { BACKEND, GENERAL, SECTIONS } from './options.js';
import { readTextFile, UNDECODABLE } from './text-file.js';

type OptionTable = Record<string, Option<unknown>>;
type ValuesOf<Table> = { [Name in keyof Table]: Table[Name] extends Option<infer Value> ? Value : never };
export type BackendSection = Section<ValuesOf<typeof BACKEND>>;

const MAX_SUBSTITUTION_DEPTH = 10;
const ANYWHERE: OptionTable = { ...GENERAL, ...BACKEND };
const isSecret = (option: string): boolean => /password|secret|api_key|connection|webhook|repository/.test(option);

/** One section's typed values. */
export class Section<Values> {
  constructor(
    readonly name: string,
    private readonly options: Options<Values>,
    private readonly find: (option: string) => Setting | undefined,
    private readonly substitute: (value: string) => string,
  ) {}

  isSet(option: keyof Values & string): boolean {
    return this.find(option) !== undefined;
  }

  get<Name extends keyof Values & string>(option: Name): Values[Name] {
    const { parse, fallback } = this.options[option];
    const value = this.substitute(this.find(option)?.value ?? fallback);
    if (value.includes(UNDECODABLE)) this.refuse(option, 'it is not valid UTF-8; save the file as UTF-8');
    try {
      return parse(value);
    } catch (error) {
      return this.refuse(option, `${messageOf(error)}${isSecret(option) ? '' : `, not "${value}"`}`);
    }
  }

  require<Name extends keyof Values & string>(option: Name): NonNullable<Values[Name]> {
    const value = this.get(option);
    if (value === undefined || value === null || value === '' || (Array.isArray(value) && value.length === 0))
      this.refuse(option, 'it must be set');
    return value;
  }

  refuse(option: keyof Values & string, problem: string): never {
    const origin = this.find(option)?.origin;
    throw new SetupError(`${origin ? `${origin}: ` : ''}[${this.name}] ${option}: ${problem}.`);
  }
}

/** Manila's older spelling of the quota options, in [DEFAULT]. */
function modernise(setting: Setting): Setting {
  const option = setting.option.replace(/^quota_/, '');
  return setting.section === DEFAULT && Object.hasOwn(SECTIONS.quota, option)
    ? { ...setting, section: 'quota', option }
    : setting;
}

export class Config {
  readonly general = this.section(DEFAULT, GENERAL);
  readonly quota = this.section('quota', SECTIONS.quota);
  readonly database = this.section('database', SECTIONS.database);
  readonly temporal = this.section('temporal', SECTIONS.temporal);
  readonly ssl = this.section('ssl', SECTIONS.ssl);
  readonly monitoring = this.section('monitoring', SECTIONS.monitoring);
  readonly identity = this.section('identity', SECTIONS.identity);
  readonly keystone = this.section('keystone_authtoken', SECTIONS.keystone_authtoken);
  readonly backup = this.section('backup', SECTIONS.backup);
  readonly policy = this.section('oslo_policy', SECTIONS.oslo_policy);
  readonly notifications = this.section('notifications', SECTIONS.notifications);
  /** Options that are ignored, each with the nearest known name. */
  readonly warnings: string[] = [];
  private readonly byName = new Map<string, Setting>();

  /** Of two settings of one option, the later wins. Every value is checked here. */
  constructor(
    settings: Setting[],
    /** Where relative paths start. */
    readonly folder: string,
  ) {
    for (const setting of settings.map(modernise))
      this.byName.set(`${setting.section.toLowerCase()} ${setting.option}`, setting);
    const tables = new Map<string, OptionTable>(Object.entries({ default: ANYWHERE, ...SECTIONS }));
    for (const { name } of this.backends) {
      if (!/^[\w.-]+$/.test(name))
        this.general.refuse('enabled_share_backends', `"${name}" cannot be a backend's name`);
      tables.set(name.toLowerCase(), BACKEND);
    }
    const strangeSections = new Set<string>();
    for (const [key, { section, option, origin }] of this.byName) {
      const table = tables.get(section.toLowerCase());
      if (table && Object.hasOwn(table, option)) {
        this.section(section, table).get(option);
        continue;
      }
      this.byName.delete(key);
      if (table)
        this.warnings.push(
          `${origin}: [${section}] has no option ${option}. The nearest is ${closest(option, Object.keys(table))}.`,
        );
      else if (!strangeSections.has(section)) {
        this.warnings.push(
          `${origin}: [${section}] is not used. The nearest section is [${closest(section, [...tables.keys()])}].`,
        );
        strangeSections.add(section);
      }
    }
  }

  get backends(): BackendSection[] {
    return this.general.get('enabled_share_backends').map((name) => this.backendSection(name));
  }

  /** The settings that count, without those that were overridden or ignored. */
  get settings(): Setting[] {
    return [...this.byName.values()];
  }

  get policyFile(): string {
    return resolve(this.folder, this.policy.get('policy_file'));
  }

  backendSection(name: string): BackendSection {
    return this.section(name, BACKEND);
  }

  private find(section: string, option: string): Setting | undefined {
    // An empty value is how oslo.config's sample files say "not set".
    const setting = this.byName.get(`${section.toLowerCase()} ${option}`);
    if (setting?.value) return setting;
    return section !== DEFAULT && !(section in SECTIONS) ? this.find(DEFAULT, option) : undefined;
  }

  /** `$name` is another option's value, and `$$` a dollar. A name that no option has stays as it is. */
  private substitute(section: string, value: string, depth = 0): string {
    if (depth > MAX_SUBSTITUTION_DEPTH)
      throw new SetupError(`[${section}] has options that refer to each other: ${value}`);
    return value.replace(/\$\$|\$(\w+)|\$\{(\w+)\}/g, (whole, plain?: string, braced?: string) => {
      const name = plain ?? braced;
      if (name === undefined) return '$';
      const other =
        (this.find(section, name) ?? this.find(DEFAULT, name))?.value ??
        (Object.hasOwn(GENERAL, name) ? ANYWHERE[name]?.fallback : undefined);
      return other === undefined ? whole : this.substitute(section, other, depth + 1);
    });
  }

  private section<Values>(name: string, options: Options<Values>): Section<Values> {
    return new Section(
      name,
      options,
      (option) => this.find(name, option),
      (value) => this.substitute(name, value),
    );
  }
}

/** The environment overrides the file, which overrides `defaults`. */
export function loadConfig(file: string | undefined, defaults: Setting[] = [], folder = '.'): Config {
  const fromFile = file === undefined ? [] : parseIni(readTextFile(file), file);
  return new Config(
    [...defaults, ...fromFile, ...settingsFromEnvironment(process.env)],
    resolve(file ? dirname(file) : folder),
  );
}
