import type { Model } from '../model/model.js';
import type { SchemaOperation } from '../model/operations.js';
import { checksOf, computedColumns, renameInCheck, renameInIndex } from '../model/rules.js';
import {
  type CheckSchema,
  findByName,
  foldName,
  indexByName,
  sameName,
  type ForeignKeySchema,
  type TableSchema,
} from '../model/schema.js';
import { changeColumn, sameDefinition, sameForeignKey } from './compare.js';
import { isUniqueOn, sameCheck, sameIndex, sameNames, sameType } from './compare.js';
import { simulate } from './simulate.js';

export interface Rename {
  from: string;
  to: string;
}

/** Nothing is taken for a rename unless it is listed here. A column's `table` is that table's new name. */
export interface Renames {
  tables?: readonly Rename[];
  columns?: readonly (Rename & { table: string })[];
}

/** Something that is dropped while others of its kind are added. */
export interface PossibleRename {
  /** The new name of the column's table. Absent when `from` is itself a table. */
  table?: string;
  from: string;
  candidates: string[];
}

export interface SchemaDiff {
  /** In an order in which each can be applied. */
  operations: SchemaOperation[];
  possibleRenames: PossibleRename[];
}

/** An old table and the one that it becomes, with the new name of each column that stays. */
interface Pair {
  old: TableSchema;
  next: TableSchema;
  columns: Rename[];
}

export function diffSchemas(
  from: readonly TableSchema[],
  to: readonly TableSchema[],
  renames: Renames = {},
): SchemaDiff {
  const tables = matchNames(from, to, renames.tables ?? []);
  const pairs = tables.map((names): Pair => {
    const [old, next] = [findByName(from, names.from)!, findByName(to, names.to)!];
    const listed = (renames.columns ?? []).filter(({ table }) => sameName(table, next.name));
    return { old, next, columns: matchNames(old.columns, next.columns, listed) };
  });
  const dropped = unmatched(from, tables, 'from');
  const created = unmatched(to, tables, 'to');

  const operations: SchemaOperation[] = [];
  for (const { old, next, columns } of pairs) {
    for (const key of old.foreignKeys.filter((each) => !survives(each, { old, next, columns }, pairs))) {
      operations.push({ kind: 'dropForeignKey', table: old.name, name: key.name });
    }
  }
  operations.push(...dropTables(dropped));
  for (const step of renameSteps(tables)) operations.push({ kind: 'renameTable', table: step.from, to: step.to });
  for (const pair of pairs) operations.push(...changeColumnsAndRules(pair));
  const creations = [...createTables(created)];
  const reached = indexByName([...simulate(from, operations), ...creations.map(({ table }) => table)]);
  operations.push(...creations);
  for (const { name, foreignKeys } of to) {
    for (const foreignKey of foreignKeys) {
      const exists = findByName(reached.get(foldName(name))!.foreignKeys, foreignKey.name);
      if (!exists) operations.push({ kind: 'addForeignKey', table: name, foreignKey });
    }
  }

  const possibleRenames = candidates(dropped, created);
  for (const { old, next, columns } of pairs) {
    const found = candidates(unmatched(old.columns, columns, 'from'), unmatched(next.columns, columns, 'to'));
    possibleRenames.push(...found.map((each) => ({ table: next.name, ...each })));
  }
  return { operations, possibleRenames };
}

export function operationsBetween(
  from: readonly TableSchema[],
  to: readonly TableSchema[],
  renames?: Renames,
): SchemaOperation[] {
  return diffSchemas(from, to, renames).operations;
}

/** The renames that the classes declare with `renamedFrom` and that `from` has not been through yet. */
export function declaredRenames(model: Model, from: readonly TableSchema[]): Required<Renames>['columns'] {
  return model.entities.flatMap(({ table, entity }) => {
    const columns = findByName(from, table)?.columns ?? [];
    return [...entity.renamedFrom].flatMap(([to, earlierNames]) => {
      const earlier = findByName(columns, to) ? undefined : earlierNames.find((name) => findByName(columns, name));
      return earlier === undefined ? [] : [{ table, from: earlier, to }];
    });
  });
}

/** Pairs the listed renames first, then what is left by name. */
function matchNames(olds: readonly Named[], nexts: readonly Named[], listed: readonly Rename[]): Rename[] {
  const matches: Rename[] = [];
  const [freeOlds, freeNexts] = [indexByName(olds), indexByName(nexts)];
  for (const wish of [...listed, ...olds.map(({ name }) => ({ from: name, to: name }))]) {
    const [from, to] = [freeOlds.get(foldName(wish.from))?.name, freeNexts.get(foldName(wish.to))?.name];
    if (from === undefined || to === undefined) continue;
    matches.push({ from, to });
    freeOlds.delete(foldName(from));
    freeNexts.delete(foldName(to));
  }
  return matches;
}

type Named = { name: string };

function unmatched<T extends Named>(items: readonly T[], matches: readonly Rename[], side: keyof Rename): T[] {
  const matched = new Set(matches.map((match) => match[side]));
  return items.filter(({ name }) => !matched.has(name));
}

function candidates(dropped: readonly Named[], added: readonly Named[]): PossibleRename[] {
  return added.length === 0 ? [] : dropped.map(({ name }) => ({ from: name, candidates: added.map((it) => it.name) }));
}

/** Orders renames so that none takes a name that is in use, going through a spare name where they form a cycle. */
export function renameSteps(renames: readonly Rename[]): Rename[] {
  const waiting = renames.filter(({ from, to }) => from !== to).map((rename) => ({ ...rename }));
  const steps: Rename[] = [];
  while (waiting.length > 0) {
    const free = waiting.findIndex((each) => !waiting.some((other) => other !== each && sameName(other.from, each.to)));
    if (free >= 0) {
      steps.push(...waiting.splice(free, 1));
    } else {
      const spare = `__renaming${steps.length}`;
      steps.push({ from: waiting[0].from, to: spare });
      waiting[0].from = spare;
    }
  }
  return steps;
}

/** A column that is dropped gets the empty name, which matches nothing. */
function newNames({ columns }: Pair, names: readonly string[]): string[] {
  return names.map((name) => columns.find(({ from }) => sameName(from, name))?.to ?? '');
}

function keepsTypes(pair: Pair, names: readonly string[]): boolean {
  return newNames(pair, names).every((name, position) => {
    const [old, next] = [findByName(pair.old.columns, names[position]), findByName(pair.next.columns, name)];
    return old && next && sameType(old, next);
  });
}

function keepsKey(pair: Pair): boolean {
  return sameNames(newNames(pair, pair.old.primaryKey), pair.next.primaryKey);
}

/** The old indexes that stay, with their new names. Those that keep their name are matched first. */
function keptIndexes(pair: Pair): Rename[] {
  const alike = pair.old.indexes.flatMap((index) => {
    if (!keepsTypes(pair, computedColumns(index))) return [];
    const moved = renameInIndex(index, (name) => newNames(pair, [name])[0]);
    return pair.next.indexes
      .filter((next) => sameIndex(moved, next))
      .map(({ name }) => ({ from: index.name, to: name }));
  });
  const kept: Rename[] = [];
  for (const wish of [...alike.filter(({ from, to }) => from === to), ...alike]) {
    if (!kept.some(({ from, to }) => from === wish.from || to === wish.to)) kept.push(wish);
  }
  return kept;
}

function keptChecks(pair: Pair): CheckSchema[] {
  return checksOf(pair.old).filter((check) => {
    const moved = renameInCheck(check, (name) => newNames(pair, [name])[0]);
    return keepsTypes(pair, computedColumns(check)) && checksOf(pair.next).some((next) => sameCheck(moved, next));
  });
}

/** Whether a foreign key can stay in place while everything around it changes. */
function survives(key: ForeignKeySchema, pair: Pair, pairs: readonly Pair[]): boolean {
  const principal = pairs.find(({ old }) => sameName(old.name, key.principalTable));
  const wanted = findByName(pair.next.foreignKeys, key.name);
  if (!principal || !wanted) return false;
  const moved = {
    ...key,
    columns: newNames(pair, key.columns),
    principalTable: principal.next.name,
    principalColumns: newNames(principal, key.principalColumns),
  };
  const losesKey = sameNames(principal.old.primaryKey, key.principalColumns) && !keepsKey(principal);
  const losesIndex = unmatched(principal.old.indexes, keptIndexes(principal), 'from').some((index) =>
    isUniqueOn(index, key.principalColumns),
  );
  const keepsValues = keepsTypes(pair, key.columns) && keepsTypes(principal, key.principalColumns);
  return sameForeignKey(moved, wanted) && keepsValues && !losesKey && !losesIndex;
}

function* changeColumnsAndRules(pair: Pair): Generator<SchemaOperation> {
  const table = pair.next.name;
  const [kept, checks] = [keptIndexes(pair), keptChecks(pair)];
  for (const { name } of checksOf(pair.old)) if (!findByName(checks, name)) yield { kind: 'dropCheck', table, name };
  for (const { name } of unmatched(pair.old.indexes, kept, 'from')) yield { kind: 'dropIndex', table, name };
  if (!keepsKey(pair) && pair.old.primaryKey.length > 0) yield { kind: 'dropPrimaryKey', table };
  yield* changeColumns(pair);
  if (!keepsKey(pair) && pair.next.primaryKey.length > 0) {
    yield { kind: 'addPrimaryKey', table, columns: pair.next.primaryKey };
  }
  for (const { from, to } of renameSteps(kept)) yield { kind: 'renameIndex', table, name: from, to };
  for (const index of unmatched(pair.next.indexes, kept, 'to')) yield { kind: 'createIndex', table, index };
  for (const check of checksOf(pair.next))
    if (!findByName(checks, check.name)) yield { kind: 'addCheck', table, check };
}

/** Drops come last where they can, so that SQL can be put between an add and a drop to move values. */
function* changeColumns({ old, next, columns }: Pair): Generator<SchemaOperation> {
  const table = next.name;
  const dropped = unmatched(old.columns, columns, 'from');
  const inTheWay = dropped.filter(({ name, type }) => type === 'version' || findByName(next.columns, name));
  for (const { name } of inTheWay) yield { kind: 'dropColumn', table, column: name };
  for (const { from, to } of renameSteps(columns)) yield { kind: 'renameColumn', table, column: from, to };

  // A table has one identity and one version at most, so a column gives that role up before another takes it.
  const droppedLast = dropped.filter((column) => !inTheWay.includes(column));
  for (const column of droppedLast.filter(({ identity }) => identity && next.columns.some((each) => each.identity))) {
    yield { kind: 'alterColumn', table, column: changeColumn(column, { identity: undefined }) };
  }
  const altered = columns
    .map(({ from, to }) => ({ before: findByName(old.columns, from)!, column: findByName(next.columns, to)! }))
    .filter(({ before, column }) => !sameDefinition(before, column));
  const takesRole = ({ column }: (typeof altered)[number]): number => +(column.identity ?? column.type === 'version');
  for (const { column } of altered.sort((a, b) => takesRole(a) - takesRole(b))) {
    yield { kind: 'alterColumn', table, column };
  }
  for (const column of unmatched(next.columns, columns, 'to')) yield { kind: 'addColumn', table, column };
  for (const { name } of droppedLast) yield { kind: 'dropColumn', table, column: name };
}

/** Principals first. In a cycle, a table comes with the foreign keys to tables that are still to come. */
function* inDependencyOrder(tables: readonly TableSchema[]): Generator<[TableSchema, ForeignKeySchema[]]> {
  const byName = indexByName(tables);
  const principalOf = (key: ForeignKeySchema): TableSchema | undefined => byName.get(foldName(key.principalTable));
  const waiting = new Map(tables.map((table) => [table, table.foreignKeys.map(principalOf)]));
  const isToCome = (table: TableSchema, principal?: TableSchema): boolean =>
    principal !== table && waiting.has(principal!);
  const next = (): TableSchema => {
    for (const [table, principals] of waiting) if (!principals.some((each) => isToCome(table, each))) return table;
    return waiting.keys().next().value!;
  };
  while (waiting.size > 0) {
    const table = next();
    yield [table, table.foreignKeys.filter((key) => isToCome(table, principalOf(key)))];
    waiting.delete(table);
  }
}

function* dropTables(tables: readonly TableSchema[]): Generator<SchemaOperation> {
  const ordered = [...inDependencyOrder(tables)].reverse();
  for (const [table, cyclic] of ordered) {
    for (const { name } of cyclic) yield { kind: 'dropForeignKey', table: table.name, name };
  }
  for (const [table] of ordered) yield { kind: 'dropTable', table: table.name };
}

function* createTables(tables: readonly TableSchema[]): Generator<Extract<SchemaOperation, { kind: 'createTable' }>> {
  for (const [table, cyclic] of inDependencyOrder(tables)) {
    const foreignKeys = table.foreignKeys.filter((key) => !cyclic.includes(key));
    yield { kind: 'createTable', table: { ...table, foreignKeys } };
  }
}
