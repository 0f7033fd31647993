import type { ColumnSchema } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';
import { type Call, call, literal, optionsArgument } from './expression.js';

/** `c.int({ nullable: true })`, where `helpers` is `c` in a migration and `column` in a class. */
export function columnCall(helpers: string, column: ColumnSchema, key = false, columnName?: string): Call {
  const { type, nullable, identity, maxLength, precision, scale, defaultValue, defaultValueSql } = column;
  if (type === 'version') return call(`${helpers}.version`, optionsArgument({ columnName }));
  const options = optionsArgument({
    columnName,
    key: key || undefined,
    identity,
    maxLength,
    ignoreCase: column.ignoreCase,
    precision,
    scale,
    nullable: nullable || undefined,
    defaultValue: defaultValue === undefined ? undefined : fromText(type, defaultValue),
    defaultValueSql,
  });
  if (column.values) return call(`${helpers}.enum`, literal(column.values), options);
  return call(`${helpers}.${type}`, options);
}
