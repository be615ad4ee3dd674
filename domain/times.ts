// A Date holds milliseconds. PostgreSQL and Manila's API have microseconds, which a site that was taken over keeps.
class PreciseDate extends Date {
  constructor(
    milliseconds: number,
    /** The three digits that follow the milliseconds. */
    readonly finer = '000',
  ) {
    super(milliseconds);
  }
}

/** `text` is what the date was read from. */
export function withMicroseconds(date: Date, text: string): Date {
  const finer = /:\d\d\.\d{3}(\d{1,3})/.exec(text)?.[1];
  return finer === undefined ? date : new PreciseDate(date.getTime(), finer.padEnd(3, '0'));
}

/** For a time that names no zone. */
export const parseUtc = (text: string): Date => withMicroseconds(new Date(`${text}Z`), text);

/** In UTC, without a zone. */
export function microsecondText(date: Date): string {
  return date.toISOString().replace('Z', date instanceof PreciseDate ? date.finer : '000');
}
