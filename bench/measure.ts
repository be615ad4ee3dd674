export const median = (samples: number[]) => samples.toSorted((a, b) => a - b)[samples.length >> 1];

export const report = (what: string, samples: number[], unit: string) =>
  console.log(
    `${what}: ${median(samples).toFixed(2)} ${unit} (${samples.map((sample) => sample.toFixed(2)).join(', ')})`,
  );

export async function seconds(work: () => Promise<unknown>) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export async function inParallel(clients: number, count: number, work: (index: number) => Promise<unknown>) {
  let next = 0;
  await Promise.all(
    Array.from({ length: clients }, async () => {
      while (next < count) await work(next++);
    }),
  );
}

/** Milliseconds, by the name of the work. */
export class Timings {
  private readonly samples = new Map<string, number[]>();

  async time<Result>(name: string, work: () => Promise<Result>) {
    const start = performance.now();
    const result = await work();
    this.samples.set(name, [...(this.samples.get(name) ?? []), performance.now() - start]);
    return result;
  }

  get medians() {
    return Object.fromEntries([...this.samples].map(([name, samples]) => [name, Number(median(samples).toFixed(1))]));
  }
}
