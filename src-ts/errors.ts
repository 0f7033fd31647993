export type ErrorCode =
  | 'INVALID_MODEL'
  | 'MODEL_CHANGED'
  | 'MIGRATION_FAILED'
  | 'MIGRATION_ORDER'
  | 'DATABASE_NEWER'
  | 'DATA_LOSS'
  | 'IRREVERSIBLE'
  | 'UNIQUE'
  | 'FOREIGN_KEY'
  | 'NOT_NULL'
  | 'INVALID_VALUE'
  | 'INVALID_QUERY'
  | 'CONCURRENCY'
  | 'BUSY'
  | 'CORRUPT'
  | 'NOT_A_DATABASE'
  | 'IO'
  | 'PERMISSION'
  | 'LIMIT'
  | 'ABORTED'
  | 'CLOSED'
  | 'UNSUPPORTED';

/** Every row that a schema change could not accept, not only the first. */
export interface Violations {
  count: number;
  /** The keys of the first ten. */
  keys: unknown[];
}

export interface ErrorDetails {
  table?: string;
  /** Several columns are joined with a comma and a space. */
  column?: string;
  /** The name of the check, enum, unique index or foreign key that a row broke. */
  constraint?: string;
  /** The row's primary key: its value, or an array for a composite key. */
  key?: unknown;
  /** The migration's name. */
  migration?: string;
  violations?: Violations;
  /** Set when a commit may or may not have taken effect, as when the connection to a server broke during it. */
  outcome?: 'unknown';
  cause?: unknown;
}

/** The one error class. Branch on `code`, which is stable; the message is for people. */
export class InstarError extends Error {
  override readonly name = 'InstarError';
  readonly code: ErrorCode;
  declare readonly table?: string;
  declare readonly column?: string;
  declare readonly constraint?: string;
  declare readonly key?: unknown;
  declare readonly migration?: string;
  declare readonly violations?: Violations;
  declare readonly outcome?: 'unknown';

  constructor(code: ErrorCode, message: string, { cause, ...details }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, Object.fromEntries(Object.entries(details).filter(([, value]) => value !== undefined)));
  }
}

/** The same failure, with details that were not known where it was raised. */
export function withDetails(error: InstarError, details: ErrorDetails, message = error.message): InstarError {
  const { table, column, constraint, key, migration, violations, outcome, cause } = error;
  return new InstarError(error.code, message, {
    table,
    column,
    constraint,
    key,
    migration,
    violations,
    outcome,
    cause,
    ...details,
  });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw aborted(signal);
}

export function aborted({ reason }: AbortSignal): InstarError {
  return new InstarError('ABORTED', 'The work was aborted, and none of it was kept.', { cause: reason });
}
