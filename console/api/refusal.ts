import type { Middleware } from 'openapi-fetch';
import { isRecord, parseJson } from '../../domain/values.ts';

export class Refused extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly requestId: string | null = null,
  ) {
    super(message);
  }
}

export const throwRefusals: Middleware = {
  async onResponse({ response }) {
    if (response.ok) return;
    const { status, headers } = response;
    const body = parseJson(await response.text());
    const [fault] = isRecord(body) ? Object.values(body) : [];
    const message = isRecord(fault) ? String(fault.message) : `The server answered with status ${status}.`;
    throw new Refused(message, status, headers.get('X-OpenStack-Request-Id'));
  },
  onError: () => new Error('The server cannot be reached.'),
};

const ADVICE: Record<number, string> = {
  400: 'Nothing has changed. Put right what this names, and try again.',
  401: 'Check the user name, the password and the domain.',
  403: 'Ask an administrator for a role that allows this, or switch to another project.',
  404: 'It may have been deleted, or belong to another project. Go back to the list, or switch project.',
  409: 'Nothing has changed. See Jobs for what is running, and try again when that has ended.',
  413: 'See Quota. Delete something, or ask an administrator for more.',
  429: 'Wait a minute, and try again.',
};

export function adviceFor(error: Error): string {
  if (!(error instanceof Refused)) return 'Check your connection, and try again.';
  const mention = error.requestId ? `, and name the request ${error.requestId}` : '';
  return ADVICE[error.status] ?? `Try again shortly. If this lasts, tell your operator${mention}.`;
}

/** For requests whose answer has a body. */
export async function bodyOf<Body>(request: Promise<{ data?: Body; response: Response }>): Promise<Body> {
  const { data, response } = await request;
  if (data === undefined) throw new Refused('The server answered with nothing.', response.status);
  return data;
}
