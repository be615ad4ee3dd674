import fc from 'fast-check';

const { SAMPLE, SEED = '1' } = process.env;

/** The cases were named, so nothing of them is left to chance. */
export const isWhole = Boolean(SAMPLE);

/** `count` of them by `SEED`, in their order. */
export function drawn<Case>(cases: Case[], count: number): Case[] {
  const length = Math.min(count, cases.length);
  return fc.sample(fc.subarray(cases, { minLength: length, maxLength: length }), { seed: Number(SEED), numRuns: 1 })[0];
}

/** With `SAMPLE=all` every case, with `SAMPLE=a pattern` those that it names, and else `count` of them. */
export function sampleOf<Case extends { name: string }>(cases: Case[], count: number): Case[] {
  return SAMPLE ? cases.filter(({ name }) => SAMPLE === 'all' || new RegExp(SAMPLE).test(name)) : drawn(cases, count);
}
