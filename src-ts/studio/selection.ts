import { InstarError } from '../errors.js';
import type { TableSchema } from '../model/schema.js';
import type { Predicate } from '../providers/query-tree.js';
import { requireColumn } from '../schema/lookup.js';
import { parseValue, textOf } from './cells.js';
import type { Filter, Selection } from './protocol.js';

/** Undefined for all the rows, which a provider may be able to count without reading them. */
export function predicateOf(table: TableSchema, { filters = [], keys }: Selection): Predicate | undefined {
  const operands = filters.map((filter) => filterPredicate(table, filter));
  if (keys) {
    const tuples = keys.map((key) => table.primaryKey.map((name, part) => comparand(table, name, key[part])));
    operands.push({ kind: 'in', columns: table.primaryKey, tuples });
  }
  return operands.length > 0 ? { kind: 'and', operands } : undefined;
}

function filterPredicate(table: TableSchema, filter: Filter): Predicate {
  const { name: column, type } = requireColumn(table, filter.column);
  switch (filter.operator) {
    case 'isNull':
      return { kind: 'isNull', column };
    case 'isNotNull':
      return { kind: 'not', operand: { kind: 'isNull', column } };
    case 'contains':
    case 'startsWith': {
      if (type !== 'string') throw new InstarError('INVALID_QUERY', `${table.name}.${column} is not text.`);
      const pattern = `${filter.operator === 'contains' ? '%' : ''}${filter.value.replace(/[%_\\]/g, '\\$&')}%`;
      return { kind: 'like', column, pattern };
    }
    default:
      return { kind: 'compare', column, comparison: filter.operator, value: comparand(table, column, filter.value) };
  }
}

/** A column can be compared with a value that is too long for it to hold. */
function comparand(table: TableSchema, column: string, text: string): string {
  const { name, type } = requireColumn(table, column);
  return textOf(type, parseValue(table.name, { name, type, nullable: false }, text));
}
