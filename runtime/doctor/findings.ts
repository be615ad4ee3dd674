import { messageOf } from '../../domain/errors.js';

const UNCHECKED = ' cannot be checked: ';

/** For a `catch`: the finding for something that did not answer. */
export function unchecked(what: string): (error: unknown) => string[] {
  return (error) => [`${what}${UNCHECKED}${messageOf(error)}`];
}

export function isUnchecked(finding: string): boolean {
  return finding.includes(UNCHECKED);
}
