import { isRecord } from './values.js';

/** Why an operation can fail: the `detail_id` that Manila's clients know the cause by, and what a tenant is told. */
export const FAILURE_REASONS = {
  unknown: ['001', 'An unexpected error occurred. An administrator can see its cause on the operation.'],
  cancelled: ['001', 'The operation was cancelled.'],
  refused: ['001', 'The request cannot be honoured.'],
  storage_missing: ['001', 'The storage of this share is missing from its backend.'],
  storage_lost: ['001', 'Its storage host was lost, and the share has gone on without it.'],
  no_answer: ['001', 'Its storage, or that of the active replica, does not answer.'],
  in_the_way: ['001', 'Something that another program made on the storage host is in the way.'],
  login_refused: ['001', "The storage host's SSH key is unknown, or it refused the login. Tell an administrator."],
  key_locked: ['001', 'The storage is encrypted, and its key is not loaded. An administrator must run `zfs load-key`.'],
  cleartext: [
    '001',
    'The data is encrypted, and its copy would not be. An administrator can permit that with allow_unencrypted_copies.',
  ],
  no_pool: ['002', 'No valid host. No storage could be allocated for this share request: no pool is up and open.'],
  storage_full: ['002', 'The storage backend is full.'],
  zone_filter: [
    '007',
    'No valid host. No storage could be allocated for this share request: the AvailabilityZone filter left no pool.',
  ],
  capabilities_filter: [
    '008',
    'No valid host. No storage could be allocated for this share request: the Capabilities filter left no pool.',
  ],
  capacity_filter: [
    '009',
    'No valid host. No storage could be allocated for this share request: the Capacity filter left no pool.',
  ],
  snapshot_filter: [
    '016',
    'No valid host. No storage could be allocated for this share request: the CreateFromSnapshot filter left no pool.',
  ],
  replication_filter: [
    '014',
    'No valid host. No storage could be allocated for this share request: the ShareReplication filter left no pool.',
  ],
  no_address: ['004', 'No address is free for a new share server.'],
  security_service: [
    '022',
    'Share servers can join only an active_directory security service, and only where SMB is served.',
  ],
  domain_login: ['022', "The domain controller refused the security service's user or password."],
  domain_unreachable: ['022', "No domain controller answered. Check the security service's domain, dns_ip and server."],
  domain_refused: [
    '022',
    "The domain did not take the share server. Check the security service's ou, and its user's rights.",
  ],
  affinity_filter: [
    '002',
    'No valid host. No storage could be allocated for this share request: the Affinity filter left no pool.',
  ],
  data_loss: ['018', 'The share holds more data than the new size, so it keeps its old size.'],
  unfaithful: ['001', 'The copy could not keep everything.'],
  no_such_file: ['001', 'There is no such file.'],
  backup_store: ['001', 'The backup store cannot be used. Tell an administrator.'],
  backup_damaged: ['001', 'The backup is damaged: it does not read back as it was written.'],
  beyond_backup_driver: ['032', "The backup's driver cannot restore it to this share."],
  rule_rejected: ['021', 'The file server cannot apply this access rule.'],
} as const;

export type FailureReason = keyof typeof FAILURE_REASONS;

export interface Failure {
  reason: FailureReason;
  /** Safe to show to a tenant. */
  message: string;
  /** For administrators: it may name hosts, datasets and commands. */
  cause?: string;
}

export function failure(reason: FailureReason, { message, cause }: Partial<Failure> = {}): Failure {
  return { reason, message: message ?? FAILURE_REASONS[reason][1], cause };
}

export function isFailure(value: unknown): value is Failure {
  return isRecord(value) && typeof value.reason === 'string' && value.reason in FAILURE_REASONS;
}

/** A workflow step failed in a way that trying again will not mend. */
export class StepFailed extends Error {
  readonly failure: Failure;

  constructor(reason: FailureReason, text: Partial<Failure> = {}) {
    const described = failure(reason, text);
    super(described.cause ?? described.message);
    this.failure = described;
  }
}

export function failedFor(error: unknown, reason: FailureReason): error is StepFailed {
  return error instanceof StepFailed && error.failure.reason === reason;
}
