import fc from 'fast-check';

/** With `SAMPLE=all` every case, with `SAMPLE=a pattern` those that it names, and else `count` of them by `SEED`. */
export function sampleOf<Case extends { name: string }>(cases: Case[], count: number): Case[] {
  const { SAMPLE, SEED = '1' } = process.env;
  if (SAMPLE) return cases.filter(({ name }) => SAMPLE === 'all' || new RegExp(SAMPLE).test(name));
  return fc.sample(fc.subarray(cases, { minLength: count, maxLength: count }), { seed: Number(SEED), numRuns: 1 })[0];
}
