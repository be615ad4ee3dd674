/** Like Promise.all, but even after a failure it returns only when none of the work is still going on. */
export async function allSettledOrThrow<Result>(work: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
