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
import { plainColumns } from '../../model/rules.js';
import type { ColumnSchema, DeleteAction, TableSchema } from '../../model/schema.js';
import type { RowShape } from '../../providers/provider.js';
import { Key, type Row } from './key.js';

export interface Relation {
  parent: Table;
  child: Table;
  foreignKey: Key;
  principalKey: Key;
  onDelete: DeleteAction;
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

export type Navigation = {
  name: string;
  /** Among its owner's navigations. */
  position: number;
  owner: Table;
  target: Table;
  isCollection: boolean;
} & ({ kind: 'parent' | 'children'; relation: Relation } | { kind: 'join'; join: Join });

export class Table {
  readonly name: string;
  readonly columns: readonly ColumnSchema[];
  readonly entityClass: EntityClass;
  readonly shape: RowShape<Row>;
  readonly primaryKey: Key;
  /** The primary key and each unique index. */
  readonly uniqueKeys: Key[];
  /** -1 when there is no version column. */
  readonly versionPosition: number;
  readonly jsonPositions: readonly number[];
  readonly columnNames: ReadonlySet<string>;
  /** The columns that have a `defaultValueSql`. */
  readonly sqlDefaults: readonly ColumnSchema[];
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
    { name, columns, primaryKey, indexes }: TableSchema,
  ) {
    const { entityClass } = entity;
    this.name = name;
    this.columns = columns;
    this.entityClass = entityClass;
    this.primaryKey = new Key(columns, primaryKey);
    const uniqueIndexes = indexes.filter(({ unique }) => unique).map(plainColumns);
    this.uniqueKeys = [this.primaryKey, ...uniqueIndexes.flatMap((names) => (names ? new Key(columns, names) : []))];
    this.versionPosition = columns.findIndex(({ type }) => type === 'version');
    this.jsonPositions = [...columns.keys()].filter((at) => columns[at].type === 'json');
    this.columnNames = new Set(columns.map((column) => column.name));
    this.sqlDefaults = columns.filter(({ defaultValueSql }) => defaultValueSql !== undefined);
    // A property that is not mapped could keep hold of what a column started as.
    const create = entity.notMapped.length > 0 ? () => this.newEntity() : () => constructForLoading(entityClass) as Row;
    this.shape = { table: name, columns, primaryKey, create, initial: (position, row) => this.#initial(position, row) };
  }

  /** A new instance that nothing changes. */
  get blank(): Readonly<Row> {
    return (this.#blank ??= this.newEntity());
  }

  newEntity(): Row {
    return new this.entityClass() as Row;
  }

  #initial(position: number, row: object): unknown {
    const { name, type, identity, defaultValueSql } = this.columns[position];
    if (identity || type === 'version' || defaultValueSql !== undefined) return undefined;
    if (!this.entity.fills.has(name)) return copyValue(type, this.blank[name]);
    // The class computes such values, as with `new Date()` or from each other, so each row gets one instance's.
    const last = this.#filling;
    const entity = last?.row === row && last.position < position ? last.entity : this.newEntity();
    this.#filling = { row, position, entity };
    return entity[name];
  }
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
      foreignKey: new Key(child.columns, declared.foreignKey),
      principalKey: new Key(parent.columns, declared.principalKey),
      onDelete: declared.onDelete ?? 'restrict',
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
  route: { kind: 'parent' | 'children'; relation: Relation } | { kind: 'join'; join: Join },
): Navigation | undefined {
  if (name === undefined) return undefined;
  const navigation = { name, position: owner.navigations.length, owner, target, isCollection, ...route };
  owner.navigations.push(navigation);
  owner.hasCollections ||= isCollection;
  target.incoming.push(navigation);
  return navigation;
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
