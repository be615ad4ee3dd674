import { dirname, resolve } from 'node:path';
import { BACKUP_DRIVERS, type BackupDriverName, type BackupType } from '../../domain/backups.js';
import { messageOf, SetupError } from '../../domain/errors.js';
import { warningsAbout } from './ignored.js';
import { DEFAULT, parseIni, type Setting, settingsFromEnvironment } from './ini.js';
import type { Option, Options } from './option-types.js';
import { BACKEND, GENERAL, NAMED_STORE, SECTIONS, SSH } from './options.js';
import { readTextFile, UNDECODABLE } from './text-file.js';

type OptionTable = Record<string, Option<unknown>>;
type ValuesOf<Table> = { [Name in keyof Table]: Table[Name] extends Option<infer Value> ? Value : never };
export type BackendSection = Section<ValuesOf<typeof BACKEND>>;

export type SshSection = Section<ValuesOf<typeof SSH>>;

export interface StoreConfig {
  type: BackupType;
  driver: BackupDriverName;
  section: Section<ValuesOf<typeof NAMED_STORE>>;
}

const STORE_SECTION = 'backup_';
const MAX_SUBSTITUTION_DEPTH = 10;
const ANYWHERE: OptionTable = { ...GENERAL, ...BACKEND };
const isSecret = (option: string): boolean =>
  /password|secret|api_key|access_key|connection|webhook|repository/.test(option);

/** One section's typed values. */
export class Section<Values> {
  constructor(
    readonly name: string,
    private readonly options: Options<Values>,
    private readonly lookUp: (option: string, mayBeEmpty: boolean) => Setting | undefined,
    private readonly substitute: (value: string) => string,
  ) {}

  isSet(option: keyof Values & string): boolean {
    return Boolean(this.find(option)?.value);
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

  private find(option: keyof Values & string): Setting | undefined {
    return this.lookUp(option, this.options[option].mayBeEmpty);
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
  readonly files = this.section('files', SECTIONS.files);
  readonly policy = this.section('oslo_policy', SECTIONS.oslo_policy);
  readonly notifications = this.section('notifications', SECTIONS.notifications);
  /** About the options that are ignored. */
  readonly warnings: string[];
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
    for (const { section } of this.stores) if (section.name !== 'backup') tables.set(section.name, NAMED_STORE);
    const ignored: Setting[] = [];
    for (const [key, setting] of this.byName) {
      const table = tables.get(setting.section.toLowerCase());
      if (table && Object.hasOwn(table, setting.option)) this.section(setting.section, table).get(setting.option);
      else if (this.byName.delete(key)) ignored.push(setting);
    }
    this.warnings = warningsAbout(ignored, new Map([...tables].map(([name, table]) => [name, Object.keys(table)])));
  }

  get backends(): BackendSection[] {
    return this.general.get('enabled_share_backends').map((name) => this.backendSection(name));
  }

  get stores(): StoreConfig[] {
    const types = new Set(this.backup.get('enabled_types').map((name) => name.toLowerCase()));
    return [...types].map((type) => {
      const builtIn = BACKUP_DRIVERS.find((name) => name === type);
      if (builtIn) return { type, driver: builtIn, section: this.section('backup', NAMED_STORE) };
      const section = this.section(STORE_SECTION + type, NAMED_STORE);
      if (!/^[\w-]{1,64}$/.test(type) || !section.isSet('driver'))
        this.backup.refuse(
          'enabled_types',
          `expected zfs, restic, or a NAME with a driver in [${STORE_SECTION}NAME], not "${type}"`,
        );
      return { type, driver: section.require('driver'), section };
    });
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

  private find(section: string, option: string, mayBeEmpty = false): Setting | undefined {
    const setting = this.byName.get(`${section.toLowerCase()} ${option}`);
    if (setting && (setting.value || mayBeEmpty)) return setting;
    // Only a backend takes what it leaves out from [DEFAULT].
    const isStore = section.startsWith(STORE_SECTION) && this.byName.has(`${section} driver`);
    return section === DEFAULT || section in SECTIONS || isStore ? undefined : this.find(DEFAULT, option, mayBeEmpty);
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
      (option, mayBeEmpty) => this.find(name, option, mayBeEmpty),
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
