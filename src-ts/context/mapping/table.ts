// A model as the context works with it: tables that point at each other, with columns by position.
//
//   class Line { orderId = column.int(); order = belongsTo(() => Order, { foreignKey: 'orderId' }) }
//
// gives the Tables Lines and Orders, one Relation between them, and the Navigation `order`. The relation's two Keys make
// tokens of rows, so a line belongs to an order when `foreignKey.ofRow(line) === principalKey.ofRow(order)`.
import { constructForLoading } from '../../model/column.js';
import type { Entity, EntityClass } from '../../model/entity.js';
import type { JoinTable } from '../../model/join-table.js';
import type { Model } from '../../model/model.js';
import { copyValue } from '../../model/mutable-value.js';
import type { DeleteAction, IndexSchema, TableSchema } from '../../model/schema.js';
import type { RowShape } from '../../providers/provider.js';
import { type ModelTable, type QueryColumn, type Route, storedName } from '../../query/columns.js';
import { filledInValue } from './generated.js';
import { Key, type Row } from './key.js';

export interface Relation {
  parent: Table;
  child: Table;
  foreignKey: Key;
  principalKey: Key;
  onDelete: DeleteAction;
  /** Whether a change of the principal key changes the children. */
  followsUpdates: boolean;
  toParent?: Navigation;
  toChildren?: Navigation;
}

/** One side's view of a join table. */
export interface Join {
  shape: RowShape<Row>;
  near: Key;
  far: Key;
  inverse?: Navigation;
}

type Way = { kind: 'parent' | 'children'; relation: Relation } | { kind: 'join'; join: Join };

export type Navigation = Omit<Route, 'target'> & {
  /** Among its owner's navigations. */
  position: number;
  owner: Table;
  target: Table;
  /** The owner's and the target's columns that `from` and `to` name. */
  ownerKey: Key;
  targetKey: Key;
} & Way;

export interface UniqueIndex {
  key: Key;
  where: string | undefined;
}

export class Table implements ModelTable {
  readonly name: string;
  /** By the names of their properties. The shapes have them as the database does. */
  readonly columns: readonly QueryColumn[];
  readonly entityClass: EntityClass;
  readonly shape: RowShape<Row>;
  /** For rows that are plain objects. */
  readonly plainShape: RowShape<Row>;
  readonly primaryKey: Key;
  readonly keyColumns: readonly QueryColumn[];
  /** The primary key, and each unique index that has no expression. */
  readonly uniqueIndexes: readonly UniqueIndex[];
  /** -1 when there is no version column. */
  readonly versionPosition: number;
  readonly jsonPositions: readonly number[];
  readonly columnNames: ReadonlySet<string>;
  /** The columns that get a value from SQL or from the write, unless they are given one. */
  readonly defaulted: readonly QueryColumn[];
  /** The positions of those that the write fills in. */
  readonly filledIn: readonly number[];
  readonly navigations: Navigation[] = [];
  /** The navigations of any table that lead here. */
  readonly incoming: Navigation[] = [];
  readonly parents: Relation[] = [];
  readonly children: Relation[] = [];
  hasCollections = false;
  /** Lower for a parent than for its children, except within a cycle. */
  rank = -1;
  #blank: Row | undefined;
  /** A source may reuse its object, so a position that does not rise starts a new row too. */
  #filling: { row: object; position: number; entity: Row } | undefined;

  constructor(
    /** Among the context's tables. */
    readonly position: number,
    readonly entity: Entity,
    { name, columns: storedColumns, primaryKey, indexes }: TableSchema,
  ) {
    const { entityClass, properties } = entity;
    const columns = storedColumns.map((column, position): QueryColumn => {
      const property = properties[position];
      return { ...column, ...property, ...(property.name !== column.name && { columnName: column.name }) };
    });
    this.name = name;
    this.columns = columns;
    this.entityClass = entityClass;
    this.primaryKey = Key.ofStoredNames(columns, primaryKey);
    this.keyColumns = this.primaryKey.columns;
    this.uniqueIndexes = [{ key: this.primaryKey, where: undefined }, ...uniqueIndexesOf(columns, indexes)];
    this.versionPosition = columns.findIndex(({ type }) => type === 'version');
    this.jsonPositions = [...columns.keys()].filter((at) => columns[at].type === 'json');
    this.columnNames = new Set(columns.map((column) => column.name));
    this.defaulted = columns.filter(({ defaultValueSql, generated }) => defaultValueSql !== undefined || generated);
    this.filledIn = [...columns.keys()].filter((at) => columns[at].generated);
    // A property that is not mapped could keep hold of what a column started as.
    const create = entity.notMapped.length > 0 ? () => this.newEntity() : () => constructForLoading(entityClass) as Row;
    const isMapped = columns.some(({ columnName, asNumber }) => columnName !== undefined || asNumber);
    const stored = { table: name, columns: storedColumns, primaryKey, ...(isMapped && { properties }) };
    this.shape = { ...stored, create, initial: (position, row) => this.#initial(position, row) };
    this.plainShape = { ...stored, create: () => ({}) };
  }

  /** A new instance that nothing changes. */
  get blank(): Readonly<Row> {
    return (this.#blank ??= this.newEntity());
  }

  newEntity(): Row {
    return new this.entityClass() as Row;
  }

  #initial(position: number, row: object): unknown {
    const column = this.columns[position];
    const { name, type, identity, defaultValueSql } = column;
    if (column.generated) return filledInValue(column, Date.now());
    if (identity || type === 'version' || defaultValueSql !== undefined) return undefined;
    if (!this.entity.fills.has(storedName(column))) return copyValue(type, this.blank[name]);
    // The class computes such values, as with `new Date()` or from each other, so each row gets one instance's.
    const last = this.#filling;
    const entity = last?.row === row && last.position < position ? last.entity : this.newEntity();
    this.#filling = { row, position, entity };
    return entity[name];
  }
}

function uniqueIndexesOf(columns: readonly QueryColumn[], indexes: readonly IndexSchema[]): UniqueIndex[] {
  return indexes.flatMap(({ unique, columns: parts, where }) => {
    const names = parts.flatMap((part) => (typeof part === 'string' ? part : 'column' in part ? part.column : []));
    return unique && names.length === parts.length ? { key: Key.ofStoredNames(columns, names, true), where } : [];
  });
}

const tablesByModel = new WeakMap<Model, Table[]>();

/** Parallel to the model's entities. */
export function tablesOf(model: Model): Table[] {
  let tables = tablesByModel.get(model);
  if (!tables) tablesByModel.set(model, (tables = buildTables(model)));
  return tables;
}

function buildTables(model: Model): Table[] {
  const tables = model.entities.map(({ entity }, position) => new Table(position, entity, model.tables[position]));
  const tableFor = (mapped: Model['entities'][number]): Table => tables[model.entities.indexOf(mapped)];

  for (const declared of model.relationships) {
    const [parent, child] = [tableFor(declared.parent), tableFor(declared.child)];
    const relation: Relation = {
      parent,
      child,
      foreignKey: Key.ofStoredNames(child.columns, declared.foreignKey),
      principalKey: Key.ofStoredNames(parent.columns, declared.principalKey),
      onDelete: declared.onDelete ?? 'restrict',
      followsUpdates: (declared.onUpdate ?? 'restrict') !== 'restrict',
    };
    relation.toParent = addNavigation(child, declared.toParent, parent, false, { kind: 'parent', relation });
    relation.toChildren = addNavigation(parent, declared.toChildren, child, !declared.unique, {
      kind: 'children',
      relation,
    });
    parent.children.push(relation);
    child.parents.push(relation);
  }
  model.joinTables.forEach((joinTable, index) => {
    const [first, second] = joinTable.sides.map(({ owner }) => tableFor(owner));
    addJoin(joinTable, model.tables[tables.length + index], first, second);
  });
  rankTables(tables);
  return tables;
}

function addNavigation(
  owner: Table,
  name: string | undefined,
  target: Table,
  isCollection: boolean,
  way: Way,
): Navigation | undefined {
  if (name === undefined) return undefined;
  const [ownerKey, targetKey] = keysOf(owner, target, way);
  const join = way.kind === 'join' ? way.join : undefined;
  const navigation: Navigation = {
    name,
    position: owner.navigations.length,
    owner,
    target,
    isCollection,
    isRequired: way.kind === 'parent' && !ownerKey.columns.some(({ nullable }) => nullable),
    ownerKey,
    targetKey,
    from: ownerKey.storedNames,
    to: targetKey.storedNames,
    through: join && { table: join.shape.table, near: join.near.names, far: join.far.names },
    ...way,
  };
  owner.navigations.push(navigation);
  owner.hasCollections ||= isCollection;
  target.incoming.push(navigation);
  return navigation;
}

function keysOf(owner: Table, target: Table, way: Way): [Key, Key] {
  if (way.kind === 'join') return [owner.primaryKey, target.primaryKey];
  const { foreignKey, principalKey } = way.relation;
  return way.kind === 'parent' ? [foreignKey, principalKey] : [principalKey, foreignKey];
}

function addJoin({ sides }: JoinTable, { name, columns, primaryKey }: TableSchema, first: Table, second: Table): void {
  const shape: RowShape<Row> = { table: name, columns, primaryKey, create: () => ({}) };
  const [firstKey, secondKey] = sides.map((side) => new Key(columns, side.columns));
  const forward: Join = { shape, near: firstKey, far: secondKey };
  const backward: Join = { shape, near: secondKey, far: firstKey };
  backward.inverse = addNavigation(first, sides[0].property, second, true, { kind: 'join', join: forward });
  forward.inverse = addNavigation(second, sides[1].property, first, true, { kind: 'join', join: backward });
}

/** Only cascades are sure to be followed: deleting a parent first would take its removed children with it. */
function rankTables(tables: readonly Table[]): void {
  const visited = new Set<Table>();
  let next = 0;
  const visit = (table: Table): void => {
    if (visited.has(table)) return;
    visited.add(table);
    for (const { parent, onDelete } of table.parents) if (onDelete === 'cascade') visit(parent);
    table.rank = next++;
  };
  const depthOf = (table: Table): number => table.parents.filter(({ parent }) => parent !== table).length;
  for (const table of tables.toSorted((left, right) => depthOf(left) - depthOf(right))) visit(table);
}
