// Rows go to the provider as they are. All that is checked here is what it cannot see: values that are not columns.
import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import { holdsProperties } from '../query/columns.js';
import { AsyncSource } from './async-source.js';
import type { Row } from './mapping/key.js';
import { checkSubclass, isGenerated, isInstance, notAnEntity, unknownProperty } from './mapping/new-entity.js';
import type { Table } from './mapping/table.js';
import { heldBy } from './tracking/entry.js';

type Rows = Iterable<object> | AsyncIterable<object>;

export function checkedRows(table: Table, rows: Rows): Rows {
  const check = rowChecker(table);
  if (Array.isArray(rows)) return rows.map(check);
  if (typeof rows === 'object' && rows !== null) {
    if (Symbol.asyncIterator in rows) return new AsyncSource(rows, check);
    if (Symbol.iterator in rows) return { [Symbol.iterator]: () => checkedSync(rows, check) };
  }
  const message = `bulkInsert takes an array, an iterable or an async iterable of rows, not ${describeValue(rows)}.`;
  throw new InstarError('INVALID_VALUE', message, { table: table.name });
}

function checkedSync(rows: Iterable<object>, check: (row: unknown) => Row): Iterator<object> {
  const source = rows[Symbol.iterator]();
  return {
    next() {
      const step = source.next();
      if (step.done) return step;
      try {
        const value = check(step.value);
        return value === step.value ? step : { value, done: false };
      } catch (error) {
        source.return?.();
        throw error;
      }
    },
    return: () => source.return?.() ?? { value: undefined, done: true },
  };
}

function rowChecker(table: Table): (row: unknown) => Row {
  // Rows mostly have the properties of the one before, in the same order, which is quick to see.
  const lastNames: string[] = [];
  const hasDefaults = table.defaulted.length > 0;
  return (source) => {
    if (typeof source !== 'object' || source === null) throw notAnEntity(table, source);
    const row = source as Row;
    let position = 0;
    for (const name in row) {
      if (name !== lastNames[position]) {
        if (table.columnNames.has(name)) lastNames[position] = name;
        else checkOther(table, row, name);
      }
      position++;
    }
    if (position === 0 && !holdsProperties(row)) throw notAnEntity(table, row);
    return hasDefaults && isInstance(table, row) ? withoutGenerated(table, row) : row;
  };
}

function checkOther(table: Table, row: Row, name: string): void {
  const navigation = table.navigations.find((each) => each.name === name);
  if (!navigation) {
    if (isInstance(table, row)) checkSubclass(table, row);
    else if (!table.entity.notMapped.includes(name)) throw unknownProperty(table, name);
  } else if (heldBy(row, navigation).length > 0) {
    const message = `bulkInsert does not save related entities, but a row has ${table.name}.${name}.`;
    const advice = 'Set foreign keys and insert each table by itself, or use addRange.';
    throw new InstarError('INVALID_VALUE', `${message} ${advice}`, { table: table.name, column: name });
  }
}

function withoutGenerated(table: Table, entity: Row): Row {
  const row = { ...entity };
  for (const column of table.defaulted) if (isGenerated({ table, entity }, column)) row[column.name] = undefined;
  return row;
}
