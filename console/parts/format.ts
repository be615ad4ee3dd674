export const GIB = 1024 ** 3;

export function bytes(count: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), units.length - 1);
  const amount = count / 1024 ** power;
  return `${amount.toLocaleString('en', { maximumFractionDigits: amount < 10 ? 1 : 0 })} ${units[power] ?? ''}`;
}

export const counted = (count: number, thing: string): string =>
  `${count.toLocaleString('en')} ${thing}${count === 1 ? '' : 's'}`;

export function span(seconds: number): string {
  if (seconds < 90) return counted(Math.round(seconds), 'second');
  if (seconds < 90 * 60) return counted(Math.round(seconds / 60), 'minute');
  if (seconds < 36 * 3600) return counted(Math.round(seconds / 3600), 'hour');
  return counted(Math.round(seconds / 86_400), 'day');
}

/** The API's times are UTC, without saying so. */
export const dateOf = (timestamp: string): Date => new Date(`${timestamp}Z`);

export const moment = (timestamp: string): string =>
  dateOf(timestamp).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** `out_of_sync` as "Out of sync". */
export const inWords = (code: string): string => code.charAt(0).toUpperCase() + code.slice(1).replaceAll('_', ' ');

export const nameOf = ({ id, name }: { id: string; name: string | null }): string => name || id.slice(0, 8);

/** For the objects whose fields the API's description leaves open. */
export function numberIn(fields: Record<string, unknown>, name: string): number | undefined {
  const value = fields[name];
  return typeof value === 'number' ? value : undefined;
}
