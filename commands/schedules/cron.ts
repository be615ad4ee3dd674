import { CronExpressionParser } from 'cron-parser';
import { Invalid, messageOf } from '../../domain/errors.js';

export type CronFields = Record<'minute' | 'hour' | 'dayOfMonth' | 'month' | 'dayOfWeek', number[]>;

/** Reads five fields, or a word such as `@daily`. */
export function parseCron(text: string): CronFields {
  try {
    if (
      !/^(@(hourly|daily|weekly|monthly|yearly)|([\w*,/-]+ +){4}[\w*,/-]+)$/.test(text) ||
      /\bH\b|L\b/.test(text.replace(/JUL/gi, ''))
    ) {
      throw new Error('expected minute, hour, day of month, month and day of week');
    }
    const expression = CronExpressionParser.parse(text, { tz: 'UTC' });
    const { minute, hour, dayOfMonth, month, dayOfWeek } = expression.fields;
    // cron would take a day that matches either, and Temporal one that matches both.
    if (!dayOfMonth.isWildcard && !dayOfWeek.isWildcard)
      throw new Error('give a day of the month or a day of the week, not both');
    expression.next();
    const numbers = ({ values }: { values: readonly (number | string)[] }): number[] => values.map(Number);
    const weekdays = [...new Set(numbers(dayOfWeek).map((day) => day % 7))];
    return {
      minute: numbers(minute),
      hour: numbers(hour),
      dayOfMonth: numbers(dayOfMonth),
      month: numbers(month),
      dayOfWeek: weekdays,
    };
  } catch (error) {
    throw new Invalid(`The cron expression "${text}" cannot be used: ${messageOf(error)}.`);
  }
}

/** Its name as the time zone database spells it, which is the only spelling that Temporal takes. */
export function canonicalZone(name: string): string {
  try {
    if (/^[a-z]/i.test(name)) return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    // Refused below.
  }
  throw new Invalid(`"${name}" is no time zone. Give a name such as Europe/Paris.`);
}

export function nextRunOf({ cron, timeZone }: { cron: string; timeZone: string }, after = new Date()): Date {
  return CronExpressionParser.parse(cron, { tz: canonicalZone(timeZone), currentDate: after })
    .next()
    .toDate();
}
