import { CronExpressionParser } from 'cron-parser';
import { Invalid, messageOf } from '../../domain/errors.js';

export type CronFields = Record<'minute' | 'hour' | 'dayOfMonth' | 'month' | 'dayOfWeek', number[]>;

/** Reads five fields, or a word such as `@daily`, in UTC. */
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

export function nextRunOf(text: string): Date {
  return CronExpressionParser.parse(text, { tz: 'UTC' }).next().toDate();
}
