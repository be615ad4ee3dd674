import { statSync } from 'node:fs';
import { basename } from 'node:path';
import { isMap, isScalar, LineCounter, parseDocument } from 'yaml';
import { messageOf, SetupError } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import { BrokenRule, Policy } from '../../domain/policy/policy.js';
import { isRecord } from '../../domain/values.js';
import { readTextFile, UNDECODABLE } from './text-file.js';

/** JSON is YAML too, so one parser reads both. */
export function readPolicy(path: string): Policy {
  const lineCounter = new LineCounter();

  const document = parseDocument(readTextFile(path).replaceAll('\t', '  '), { lineCounter, prettyErrors: false });
  const refuse = (offset: number | undefined, problem: string): never => {
    throw new SetupError(`${path}, line ${lineCounter.linePos(offset ?? 0).line}: ${problem}.`);
  };
  const entries = isMap(document.contents) ? document.contents.items : [];
  const nameOf = ({ key }: (typeof entries)[number]): string => (isScalar(key) ? String(key.value) : '');
  const [error] = document.errors;
  if (error) {
    const entry = entries.findLast(({ key }) => key.range[0] <= error.pos[0]);
    refuse(error.pos[0], `${entry ? `at or after the rule "${nameOf(entry)}": ` : ''}${error.message}`);
  }
  const rules: unknown = document.toJS() ?? {};
  if (!isRecord(rules)) return refuse(0, 'expected lines of the form "rule name": "rule"');
  for (const entry of entries) {
    const name = nameOf(entry);
    if (!/^[\w:.-]+$/.test(name)) refuse(entry.key.range[0], `"${name}" cannot be a rule's name; use straight quotes`);
    // YAML reads an unquoted ! as a tag with an empty value: "nobody" would turn into "everyone".
    if (entry.value && 'tag' in entry.value && entry.value.tag)
      refuse(entry.key.range[0], `the rule "${name}" must be in quotes`);
    if (new RegExp(`[${UNDECODABLE}“”‘’]`).test(JSON.stringify(rules[name]))) {
      refuse(entry.key.range[0], `the rule "${name}" has curly quotes, or text that is not UTF-8`);
    }
  }
  try {
    return new Policy(rules);
  } catch (broken) {
    if (!(broken instanceof BrokenRule)) throw broken;
    return refuse(entries.find((entry) => nameOf(entry) === broken.rule)?.key.range[0], broken.message);
  }
}

/** The policy in force. A file that turns out broken, or vanishes, leaves the last good policy standing. */
export class PolicyFile {
  current: Policy;
  private loaded: string;
  private seen: string;

  constructor(
    private readonly path: string,

    private readonly log: Log,
  ) {
    this.loaded = this.seen = this.fingerprint();
    // A misspelt name must not mean the defaults. Only the usual name may be absent.
    this.current = this.loaded || basename(path) !== 'policy.yaml' ? readPolicy(path) : new Policy();
  }

  /** Loads a change once it has stood from one call to the next, so that a half-written file is never taken. */
  refresh(): void {
    const [before, now] = [this.seen, this.fingerprint()];
    this.seen = now;
    if (now === this.loaded || now !== before) return;
    this.loaded = now;
    try {
      this.current = readPolicy(this.path);
      this.log.info({ path: this.path }, 'The policy file was loaded');
    } catch (error) {
      this.log.error({}, `${messageOf(error)} The previous policy stays in force.`);
    }
  }

  private fingerprint(): string {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    return stats ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : '';
  }
}
