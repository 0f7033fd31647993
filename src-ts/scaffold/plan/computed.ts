// Source outlives the moment at which it is written, so it must never hold a value that a class computes.
import { InstarError } from '../../errors.js';
import { computedColumns, hasInitialValue, initialTexts } from '../../model/computed-values.js';
import type { Entity } from '../../model/entity.js';
import type { Model } from '../../model/model.js';
import type { SchemaOperation } from '../../model/operations.js';
import { sameName } from '../../model/schema.js';
import { hasName } from '../../schema/compare.js';

/** Changes every part of a date and a time, the day of the week included. */
const LATER_MS = ((400 * 24 + 1) * 3600 + 61) * 1000 + 1;

/** The columns whose initial value is computed. Unlike an upgrade, this also sees a slow clock, such as today's date. */
export function computedInSource(entity: Entity): string[] {
  const names = entity.columns.map(({ name }) => name).filter((name) => hasInitialValue(entity, name));
  if (names.length === 0) return [];
  const varying = computedColumns(entity, names);
  const [now, later] = [initialTexts(entity, names), withLaterClock(() => initialTexts(entity, names))];
  return names.filter((name, place) => varying.includes(name) || now[place] !== later[place]);
}

/** The operations that add a column with a computed initial value. Refuses one that would write a computed default. */
export function computedAdditions(operations: readonly SchemaOperation[], model: Model): SchemaOperation[] {
  const written = operations.flatMap((operation) => {
    if (operation.kind === 'createTable') {
      return operation.table.columns.map((column) => ({ operation, table: operation.table.name, column }));
    }
    const defines = operation.kind === 'addColumn' || operation.kind === 'alterColumn';
    return defines
      ? [{ operation: operation as SchemaOperation, table: operation.table, column: operation.column }]
      : [];
  });
  return model.entities.flatMap(({ table, entity }) => {
    const own = written.filter((each) => sameName(each.table, table));
    const names = own.length > 0 ? computedInSource(entity) : [];
    const computed = own.filter(({ column }) => hasName(names, column.name));
    const defaulted = computed.find(({ column }) => !entity.fills.has(column.name));
    if (defaulted) throw computedDefault(table, defaulted.column.name);
    return computed.map(({ operation }) => operation).filter(({ kind }) => kind === 'addColumn');
  });
}

function computedDefault(table: string, column: string): InstarError {
  const message =
    `The defaultValue of ${table}.${column} is computed, and a migration would fix one result for good. Replace it with ` +
    "defaultValueSql, such as 'now()' or 'gen_random_uuid()', or assign the value in the class's constructor.";
  return new InstarError('INVALID_MODEL', message, { table, column });
}

function withLaterClock<Result>(work: () => Result): Result {
  const RealDate = Date;
  const now = (): number => RealDate.now() + LATER_MS;
  globalThis.Date = new Proxy(RealDate, {
    construct: (_, values, subclass) => Reflect.construct(RealDate, values.length > 0 ? values : [now()], subclass),
    apply: () => new RealDate(now()).toString(),
    get: (_, key) => (key === 'now' ? now : Reflect.get(RealDate, key)),
  });
  try {
    return work();
  } finally {
    globalThis.Date = RealDate;
  }
}
