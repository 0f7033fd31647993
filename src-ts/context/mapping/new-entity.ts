import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { type EntityClass, readEntity } from '../../model/entity.js';
import { classLabel } from '../../model/recording.js';
import { isPlainObject, type QueryColumn, storedName } from '../../query/columns.js';
import type { Row } from './key.js';
import { matchesStored, toStored } from './stored-value.js';
import type { Navigation, Table } from './table.js';

/** The properties that `add` was given. They are stored even where they equal the initial value. */
const givenProperties = new WeakMap<Row, readonly string[]>();

/** Whether a new entity leaves this column for the database or the save to fill. */
export function isGenerated({ table, entity }: { table: Table; entity: Row }, column: QueryColumn): boolean {
  if (!column.identity && !column.generated && column.defaultValueSql === undefined) return column.type === 'version';
  const { name, type } = column;
  const value = entity[name];
  if (value === undefined) return true;
  if (column.identity) return value === 0 || value === 0n;
  return !givenProperties.get(entity)?.includes(name) && matchesStored(type, value, toStored(type, table.blank[name]));
}

/** Whether `source`, of which `entity` was made, has a value for the column that should replace a row's. */
export function isColumnGiven(table: Table, entity: Row, source: Row, column: QueryColumn): boolean {
  const { name, type, generated } = column;
  if (entity === source) return generated !== 'updatedAt' && !isGenerated({ table, entity }, column);
  if (source[name] !== undefined) return true;
  // A plain object may set a column through a setter.
  return (
    !table.entity.fills.has(storedName(column)) && !matchesStored(type, entity[name], toStored(type, table.blank[name]))
  );
}

export function hasKey(entry: { table: Table; entity: Row }): boolean {
  return !entry.table.primaryKey.columns.some((column) => isGenerated(entry, column));
}

/** Refuses an instance of a subclass that has columns of its own, which the table would lose. */
export function checkSubclass(table: Table, entity: Row): void {
  const prototype = Object.getPrototypeOf(entity) as { constructor: EntityClass };
  if (prototype === table.entityClass.prototype) return;
  const extra = readEntity(prototype.constructor).properties.find(({ name }) => !table.columnNames.has(name));
  if (extra) throw unknownProperty(table, extra.name);
}

export function isInstance(table: Table, value: unknown): value is Row {
  return value instanceof table.entityClass;
}

export function notAnEntity(table: Table, value: unknown, takesValues = true): InstarError {
  const orValues = takesValues ? ', or an object of its values' : '';
  const expected = `an instance of ${classLabel(table.entityClass)}${orValues}`;
  return new InstarError('INVALID_VALUE', `${table.name} takes ${expected}, not ${describeValue(value)}.`, {
    table: table.name,
  });
}

export function unknownProperty(table: Table, name: string): InstarError {
  const known = [...table.columnNames].join(', ');
  const message = `${table.name} has no column ${describeValue(name)}, so its value would be lost. It has ${known}.`;
  return new InstarError('INVALID_VALUE', message, { table: table.name, column: name });
}

/** Makes entities of plain values, and of the values in their navigations. Values that appear twice make one entity. */
export class EntityMaker {
  #related: Map<object, Row> | undefined;
  readonly #unfilled: [Table, entity: Row, values: Row][] = [];

  /** An instance is returned as it is. */
  make(table: Table, source: unknown): Row {
    const entity = this.#entityFor(table, source);
    // A queue, since a chain of related values may be longer than the stack is deep.
    for (let next = this.#unfilled.pop(); next; next = this.#unfilled.pop()) this.#fill(...next);
    return entity;
  }

  #entityFor(table: Table, source: unknown): Row {
    if (isInstance(table, source)) {
      checkSubclass(table, source);
      return source;
    }
    if (!isPlainObject(source)) throw notAnEntity(table, source);
    let entity = this.#related?.get(source);
    if (!entity) {
      entity = table.newEntity();
      if (table.incoming.length > 0) (this.#related ??= new Map()).set(source, entity);
      this.#unfilled.push([table, entity, source]);
    }
    return entity;
  }

  #fill(table: Table, entity: Row, values: Row): void {
    const names = Object.keys(values);
    for (const name of names) {
      const value = values[name];
      const navigation = table.columnNames.has(name) ? undefined : otherProperty(table, name);
      if (value !== undefined) entity[name] = navigation ? this.#relatedTo(navigation, value) : value;
    }
    if (table.defaulted.length > 0) {
      const given = names.filter((name) => values[name] !== undefined);
      givenProperties.set(entity, given);
    }
  }

  #relatedTo({ owner, name, target, isCollection }: Navigation, value: unknown): Row | Row[] | null {
    if (!isCollection) return value === null ? null : this.#entityFor(target, value);
    if (Array.isArray(value)) return value.map((item) => this.#entityFor(target, item));
    const message = `${owner.name}.${name} takes an array, not ${describeValue(value)}.`;
    throw new InstarError('INVALID_VALUE', message, { table: owner.name, column: name });
  }
}

/** A property that is not a column: its navigation, or undefined when it is not mapped or has a setter. */
function otherProperty(table: Table, name: string): Navigation | undefined {
  const navigation = table.navigations.find((each) => each.name === name);
  if (navigation || table.entity.notMapped.includes(name)) return navigation;
  let prototype: object = table.entityClass.prototype;
  for (; Object.getPrototypeOf(prototype) !== null; prototype = Object.getPrototypeOf(prototype)) {
    if (Object.getOwnPropertyDescriptor(prototype, name)?.set) return undefined;
  }
  throw unknownProperty(table, name);
}
