import type { Wait } from './jobs/waits.js';

/** A request that is refused, with the HTTP status that Manila gives it. Its message is shown to the caller. */
export abstract class Refusal extends Error {
  abstract readonly status: number;
}

export class Invalid extends Refusal {
  readonly status = 400;
}

export class Unauthenticated extends Refusal {
  readonly status = 401;
}

export class Forbidden extends Refusal {
  readonly status = 403;
}

export class NotFound extends Refusal {
  readonly status = 404;

  constructor(what: string, id: string) {
    super(`${what} ${id.slice(0, 255)} could not be found.`);
  }
}

export class NotAcceptable extends Refusal {
  readonly status = 406;
}

export class Conflict extends Refusal {
  readonly status = 409;
}

/** A conflict with work that will soon be done. */
export class Busy extends Conflict {
  constructor(what: string) {
    super(`${what} Try again in a moment.`);
  }
}

export class OverLimit extends Refusal {
  readonly status = 413;
}

export class OverQuota extends OverLimit {
  constructor(
    readonly resource: string,
    detail: string,
  ) {
    super(`Quota exceeded for ${resource} of ${detail}`);
  }
}

export class Throttled extends Refusal {
  readonly status = 429;

  constructor(readonly retryAfterSeconds: number) {
    super(`Too many failed attempts. Try again in ${retryAfterSeconds} seconds.`);
  }
}

/** Something that we depend on is down or busy. The API answers 503, and a workflow step waits and tries again. */
export class Unavailable extends Refusal {
  readonly status = 503;
}

/** A step needs something that only others can bring about. Its operation shows the message, also to tenants. */
export class Waiting extends Unavailable {
  readonly wait: Wait;

  constructor(what: string, how: Pick<Wait, 'remedy' | 'cause' | 'routine'>) {
    super(`Waiting for ${what}.`);
    this.wait = { on: 'outside', for: what, ...how };
  }
}

export class NoCopySlot extends Waiting {
  /** `turnInMs` is when those who were refused earlier will all have tried again. */
  constructor(
    cause: string,
    readonly turnInMs: number,
  ) {
    const remedy = 'It starts when another copy ends. max_concurrent_copies sets how many run at once.';
    super('a copy slot', { remedy, cause, routine: true });
  }
}

export class AwaitingRecovery extends Waiting {
  constructor(shareId: string) {
    const cause = `The storage of share ${shareId} may have changed since the state that the database has.`;
    super('an operator to bring the database up to date', { remedy: 'Run `shareflow doctor --recover`.', cause });
  }
}

/** A mistake in how Shareflow is set up or called. The command line prints its message without a stack. */
export class SetupError extends Error {}

/** For a `catch`: where an id comes in a body or a query, Manila often answers 400 if nothing has it. */
export function asInvalid(error: unknown): never {
  throw error instanceof NotFound ? new Invalid(error.message) : error;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or database error. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
