import { isDate, isUint8Array } from 'node:util/types';
import { InstarError, withDetails } from '../errors.js';
import { type EntityIndex, readClassRules } from './class-rules.js';
import { columnSchema, type AnyColumnOptions } from './column-options.js';
import { column as helpers } from './column.js';
import { describeValue } from './describe-value.js';
import { invalidModel, nameList } from './model-error.js';
import {
  classLabel,
  type ColumnDeclaration,
  recordProperties,
  type EntityClass,
  type NavigationKind,
  type RecordedProperty,
} from './recording.js';
import { findByName, sameName, type CheckSchema, type ColumnSchema, type ColumnType } from './schema.js';
import { toText } from './value-text.js';
import { tryValue } from './values.js';

export type { EntityClass };

/** How a class holds one of its columns. */
export interface ColumnProperty {
  name: string;
  /** What a typed write fills in. */
  generated?: 'uuid' | 'createdAt' | 'updatedAt';
  /** A long that the class holds as a number. */
  asNumber?: true;
}

/** As the class wrote it. The target is resolved with the model, when every class exists. */
export interface NavigationProperty {
  name: string;
  kind: NavigationKind;
  target: unknown;
  options: unknown;
}

/** What a class says about its table, apart from any context. Columns go by their names in the database. */
export interface Entity {
  entityClass: EntityClass;
  columns: ColumnSchema[];
  /** Parallel to `columns`. */
  properties: ColumnProperty[];
  primaryKey: string[];
  indexes: EntityIndex[];
  checks: CheckSchema[];
  navigations: NavigationProperty[];
  notMapped: string[];
  /** Each column's earlier names. */
  renamedFrom: Map<string, string[]>;
  /** The text of bare initial values. Existing rows get it when the column is added, but it is no schema default. */
  fills: Map<string, string>;
}

/** Each database applies its own limit on columns. No class past this one fits any, and checking it would take long. */
const MAX_PROPERTIES = 2000;

const entities = new WeakMap<EntityClass, Entity>();

export function readEntity(entityClass: EntityClass): Entity {
  if (typeof entityClass !== 'function') {
    throw invalidModel(`Expected an entity class, but got ${describeValue(entityClass)}. Check how it is imported.`);
  }
  let entity = entities.get(entityClass);
  if (!entity) {
    const properties = recordProperties(entityClass);
    try {
      entity = buildEntity(entityClass, properties);
    } catch (error) {
      if (!(error instanceof InstarError)) throw error;
      throw withDetails(error, {}, `In ${classLabel(entityClass)}: ${error.message}`);
    }
    entities.set(entityClass, entity);
  }
  return entity;
}

function buildEntity(entityClass: EntityClass, properties: readonly RecordedProperty[]): Entity {
  const entity: Entity = {
    entityClass,
    columns: [],
    properties: [],
    primaryKey: [],
    indexes: [],
    checks: [],
    navigations: [],
    notMapped: [],
    renamedFrom: new Map(),
    fills: new Map(),
  };
  if (properties.filter(({ declaration }) => (declaration?.kind ?? 'column') === 'column').length > MAX_PROPERTIES) {
    throw new InstarError('LIMIT', `It has ${properties.length} properties, and a table has 1,000 columns at most.`);
  }
  for (const property of properties) addProperty(entity, property);
  if (entity.columns.length === 0) throw invalidModel('It has no columns. Give each property an initial value.');
  refuseSeveral(entity, 'identity', (column) => column.identity === true);
  refuseSeveral(entity, 'version', (column) => column.type === 'version');
  refuseSwaps(entity);

  const columnOf = (property: string): ColumnSchema | undefined => columnOfProperty(entity, property);
  const { indexes, checks } = readClassRules(entityClass, entity.columns, columnOf);
  entity.indexes.push(...indexes);
  entity.checks = checks;
  return entity;
}

function addProperty(entity: Entity, property: RecordedProperty): void {
  const { name, value, declaration } = property;
  const uncalled = !declaration && Object.entries(helpers).find(([, helper]) => helper === value);
  if (uncalled) {
    const message = `'${name}' is the helper itself, so it would never be saved. Call it: column.${uncalled[0]}().`;
    throw invalidModel(message, { column: name });
  }
  if (declaration ? declaration.kind === 'notMapped' : typeof value === 'function') {
    entity.notMapped.push(name);
  } else if (!property.writable) {
    throw invalidModel(`'${name}' is read-only, so it cannot be given its row's value.`, { column: name });
  } else if (!declaration) {
    addColumn(entity, property, { kind: 'column', type: bareType(name, value), options: {} });
  } else if (declaration.kind === 'column') {
    addColumn(entity, property, declaration);
  } else if (declaration.kind !== 'notMapped') {
    if (Array.isArray(value) ? value.length > 0 : value !== null && value !== undefined) {
      const message = `'${name}' must start empty: loaded rows are constructed too, and would gain what it holds.`;
      throw invalidModel(message, { column: name });
    }
    entity.navigations.push({ name, ...declaration });
  }
}

function addColumn(entity: Entity, property: RecordedProperty, declaration: ColumnDeclaration): void {
  const { value, assigned } = property;
  const { type, enumeration, timestamp } = declaration;
  const options = (declaration.options ?? {}) as AnyColumnOptions;
  const described = columnSchema(property.name, type, options, enumeration);
  const { columnName: name = property.name } = options;
  const unusable = [property.name, name].find((each) => each === '' || each === '__proto__');
  if (unusable !== undefined) throw invalidModel(`'${unusable}' cannot name a column.`, { column: unusable });
  const twin = entity.properties[entity.columns.findIndex((each) => sameName(each.name, name))];
  if (twin) {
    const message = `'${twin.name}' and '${property.name}' would be one column, as names match without regard to case.`;
    throw invalidModel(message, { column: property.name });
  }
  if (timestamp && options.defaultValue !== undefined) {
    throw invalidModel(`'${property.name}' is filled in by each write, so it takes no defaultValue.`, { column: name });
  }
  const column = { ...described, name };
  const filledIn = timestamp ?? (type === 'uuid' && options.identity ? 'uuid' : undefined);
  entity.properties.push({
    name: property.name,
    ...(filledIn && { generated: filledIn }),
    ...(options.as === 'number' && { asNumber: true }),
  });
  entity.columns.push(column);
  if (options.key) entity.primaryKey.push(name);
  if (options.unique || options.index) entity.indexes.push({ columns: [name], unique: options.unique === true });
  const earlierNames = nameList(options.renamedFrom);
  if (earlierNames) entity.renamedFrom.set(name, earlierNames);

  const generated = column.identity || column.type === 'version' || column.defaultValueSql !== undefined;
  const fill = assigned && !generated && value !== null ? tryValue(column, value) : undefined;
  if (fill !== undefined) entity.fills.set(name, toText(type, fill));
}

function bareType(name: string, value: unknown): ColumnType {
  if (typeof value === 'string') return 'string';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return 'double';
  if (typeof value === 'bigint') return 'long';
  if (isDate(value)) return 'dateTime';
  if (isUint8Array(value)) return 'binary';
  const helper = value === null || value === undefined ? 'column.string({ nullable: true })' : 'column.json()';
  throw invalidModel(
    `'${name}' starts as ${describeValue(value)}, which does not tell its column's type. ` +
      `Use a helper such as ${helper}, or notMapped(...) to keep it out of the database.`,
    { column: name },
  );
}

function refuseSeveral(entity: Entity, kind: string, matches: (column: ColumnSchema) => boolean): void {
  const names = entity.columns.filter(matches).map(({ name }) => name);
  if (names.length < 2) return;
  const column = names.join(', ');
  throw invalidModel(`A table has one ${kind} column at most, but it has ${column}.`, { column });
}

/** A renamedFrom is followed only while its new name is free, which in a circle of them none ever is. */
function refuseSwaps({ columns, renamedFrom }: Entity): void {
  const sourcesOf = (name: string): string[] =>
    (renamedFrom.get(name) ?? []).flatMap((old) => findByName(columns, old)?.name ?? []).filter((old) => old !== name);
  for (const column of renamedFrom.keys()) {
    const reached = new Set(sourcesOf(column));
    for (const name of reached) for (const source of sourcesOf(name)) reached.add(source);
    if (!reached.has(column)) continue;
    const advice = 'To swap columns, use renameColumn by way of a spare name.';
    throw invalidModel(`renamedFrom leads from '${column}' back to itself, so nothing would move. ${advice}`, {
      column,
    });
  }
}

/** Undefined for a property that is not a column. */
export function columnOfProperty({ columns, properties }: Entity, property: string): ColumnSchema | undefined {
  return columns[properties.findIndex(({ name }) => name === property)];
}
