// The addon's failures, as they cross to JavaScript.
import { type ErrorCode, InstarError } from '../../errors.js';
import { keyOf } from '../../model/describe-value.js';
import type { ColumnType } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';

type KeyParts = { type: ColumnType; text: string }[];

export interface NativeError {
  code: ErrorCode;
  message: string;
  table: string | null;
  column: string | null;
  constraint: string | null;
  key: KeyParts;
  violations: { count: number; keys: KeyParts[] } | null;
}

export function toInstarError({ code, message, table, column, constraint, key, violations }: NativeError): InstarError {
  const decode = (parts: KeyParts): unknown => keyOf(parts.map(({ type, text }) => fromText(type, text)));
  return new InstarError(code, message, {
    table: table ?? undefined,
    column: column ?? undefined,
    constraint: constraint ?? undefined,
    key: decode(key),
    violations: violations ? { count: violations.count, keys: violations.keys.map(decode) } : undefined,
  });
}
