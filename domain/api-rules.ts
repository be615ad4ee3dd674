// An application credential's "access rules": the only requests that its tokens may make.

export interface ApiRule {
  service: string;
  method: string;
  /** `*` and `{name}` stand for text without a slash, and `**` for any. */
  path: string;
}

/** Rules are users' text, so no regular expression is made of them: its time could grow without bound. */
export function pathMatches(pattern: string, path: string): boolean {
  // Where in the path the parts so far can end.
  let ends = Array.from({ length: path.length + 1 }, (_, at) => at === 0);
  for (const part of pattern.match(/\*\*|\*|\{[^{}/]*\}|[^]/g) ?? []) {
    const before = ends;
    let isOpen = false;
    ends = before.map((isEnd, at) => {
      if (part === '**') return (isOpen ||= isEnd);
      if (part.length === 1 && part !== '*') return before[at - 1] === true && path[at - 1] === part;
      return (isOpen = (isOpen || before[at - 1] === true) && path[at - 1] !== '/');
    });
    if (!ends.includes(true)) return false;
  }
  return ends[path.length] === true;
}

const MAX_PATH_LENGTH = 1024;
const MAX_RULES = 200;

export function permits(rules: ApiRule[], services: string[], method: string, path: string): boolean {
  const candidates = rules.filter((rule) => services.includes(rule.service) && rule.method === method);
  return path.length <= MAX_PATH_LENGTH && candidates.slice(0, MAX_RULES).some((rule) => pathMatches(rule.path, path));
}
