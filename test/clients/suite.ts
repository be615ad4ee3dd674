// What a client's tests have to show.
export interface Outcome {
  /** Each with the names of the tests. */
  passed: string[];
  failed: string[];
  skipped: string[];
  /** What `shareflow doctor` said afterwards. */
  doctor: string;
}

export interface Suite {
  /** How many tests must pass or fail. A run that ends early, or skips more, reports fewer. */
  size: number;
  /** The tests that fail on purpose, each with its reason. */
  expectedFailures?: Record<string, string>;
  /** Runs its tests, or those that match `only`, and leaves their output in `folder`. */
  run(folder: string, only?: string): Promise<Outcome>;
}

/** Sorts the tests in a log by their verdicts. `line` has the groups `name` and `verdict`. */
export function verdictsIn(log: string, line: RegExp, words: [passed: string, failed: string, skipped: string]) {
  const results = [...log.matchAll(line)].map((match) => match.groups!);
  const [passed, failed, skipped] = words.map((word) =>
    results.filter(({ verdict }) => verdict === word).map(({ name }) => name),
  );
  return { passed, failed, skipped };
}

export function judge(
  { size, expectedFailures = {} }: Suite,
  { passed, failed, skipped, doctor }: Outcome,
  only?: string,
) {
  const isListed = (name: string) => Object.hasOwn(expectedFailures, name);
  const ran = passed.length + failed.length;
  return {
    summary: `${passed.length} passed, ${failed.length} failed, ${skipped.length} skipped`,
    problems: [
      ...failed.filter((name) => !isListed(name)).map((name) => `${name} failed`),
      ...passed.filter(isListed).map((name) => `${name} is listed as failing, but passed`),
      ...(ran < (only ? 1 : size) ? [`Only ${ran} of ${size} tests ran`] : []),
      ...(doctor === 'No differences.' ? [] : [doctor]),
    ],
  };
}
