// An operation that a migration names, on a table that today's class may have taken past it already.
import type { SchemaOperation } from '../../model/operations.js';
import { renameInCheck, renameInIndex } from '../../model/rules.js';
import { findByName, sameName, type ColumnSchema, type TableSchema } from '../../model/schema.js';
import type { SqlRows } from '../../query/sql-call.js';
import { changeColumn, hasDefault, isUniqueOn, sameDefault, sameNames, sameType } from '../../schema/compare.js';
import { diffSchemas, operationsBetween } from '../../schema/diff.js';
import { changesSchema, hasPhrase, sqlWords } from '../../sql/text.js';
import { tableNameOf, type OperationStep, type SqlStep } from '../authoring/steps.js';
import { eachStatement } from '../workspace/workspace.js';
import { effectOf } from './deferred-rules.js';
import { typeChangeOf } from './early-changes.js';
import { observeSql, usesPositions } from './observe.js';
import type { Reshaper } from './reshaper.js';
import { tryConstraints } from './deferred.js';
import {
  ambiguous,
  findByEarlierName,
  isProvisional,
  refuseReliance,
  type ColumnNote,
  type Reshape,
} from '../history/reshape-state.js';

type Of<Kind> = Extract<SchemaOperation, { kind: Kind }>;

export async function applyOperation(reshaper: Reshaper, operation: SchemaOperation): Promise<void> {
  const reshape = reshaper.find(tableNameOf(operation));
  if (!reshape) return reshaper.apply(operation);
  const table = await reshaper.actual(reshape);
  const present = (names: string[]): string[] => names.map((name) => presentName(reshape, table, name));
  if (/Column|Key/.test(operation.kind)) refuseReliance(reshape, []);

  switch (operation.kind) {
    case 'addColumn':
      await makeRoom(reshaper, reshape, table, operation.column.name);
      return reshaper.apply(operation);
    case 'dropColumn':
      return dropColumn(reshaper, reshape, table, operation);
    case 'renameColumn':
      return renameColumn(reshaper, reshape, table, operation);
    case 'alterColumn':
      return alterColumn(reshaper, reshape, table, { ...operation.column, name: present([operation.column.name])[0] });
    case 'addPrimaryKey':
      return reshaper.apply({ ...operation, columns: present(operation.columns) });
    case 'createIndex':
      return reshaper.apply({ ...operation, index: renameInIndex(operation.index, (name) => present([name])[0]) });
    case 'addCheck':
      return reshaper.apply({ ...operation, check: renameInCheck(operation.check, (name) => present([name])[0]) });
    case 'addForeignKey': {
      const foreignKey = { ...operation.foreignKey, columns: present(operation.foreignKey.columns) };
      return reshaper.apply({ ...operation, foreignKey });
    }
    case 'dropIndex':
    case 'renameIndex':
    case 'dropCheck':
    case 'dropForeignKey': {
      // A class's rule may be lifted already, not applied yet, or known only to an older version of the class.
      const kind =
        operation.kind === 'dropForeignKey' ? 'foreignKeys' : operation.kind === 'dropCheck' ? 'checks' : 'indexes';
      const has = (rules: Reshape['lifted']): boolean =>
        (rules[kind] ?? []).some(({ name }) => sameName(name, operation.name));
      const isPending = !has(table) && (reshape.isCarried || has(reshape.intended) || has(reshape.lifted));
      return isPending ? reshaper.follow(operation) : reshaper.apply(operation);
    }
    default:
      return reshaper.apply(operation);
  }
}

/** A foreign key needs the key or the unique index that the principal's class has only promised so far. */
export async function preparePrincipals(reshaper: Reshaper, step: OperationStep): Promise<void> {
  const keys =
    step.kind === 'createTable' ? step.table.foreignKeys : step.kind === 'addForeignKey' ? [step.foreignKey] : [];
  for (const key of keys) {
    const reshape = reshaper.find(key.principalTable);
    if (!reshape) continue;
    const table = await reshaper.actual(reshape);
    if (!sameNames(table.primaryKey, reshape.intended.primaryKey)) {
      if (reshape.guessedBy) throw ambiguous(reshape, undefined, 'is referred to while its key is changing');
      await tryConstraints(reshaper, [reshape]);
      // A key that the rows refuse would wait for the end. This one cannot, and its own error names them.
      const columns = reshape.intended.primaryKey;
      const isNeeded = key.principalColumns.length === 0 || sameNames(key.principalColumns, columns);
      if (isNeeded && columns.length > 0 && (await reshaper.actual(reshape)).primaryKey.length === 0)
        await reshaper.workspace.apply({ kind: 'addPrimaryKey', table: table.name, columns });
      continue;
    }
    key.principalColumns = key.principalColumns.map((name) => presentName(reshape, table, name));
    const [index, applied] = [reshape.intended, table].map(({ indexes }) =>
      indexes.find((each) => isUniqueOn(each, key.principalColumns)),
    );
    if (index && !applied) await reshaper.apply({ kind: 'createIndex', table: table.name, index });
  }
}

function presentName(reshape: Reshape, table: TableSchema, name: string): string {
  return findByName(table.columns, name)?.name ?? findByEarlierName(reshape, name)?.name ?? name;
}

function forgetName({ notes }: Reshape, name: string): void {
  for (const note of notes) note.earlierNames = note.earlierNames.filter((each) => !sameName(each, name));
}

/** Frees a name that the migration takes to be free. */
async function makeRoom(reshaper: Reshaper, reshape: Reshape, table: TableSchema, name: string): Promise<void> {
  const note = findByName(reshape.notes, name);
  if (note?.reliedOn === 'name') refuseReliance(reshape, [note]);
  if (note?.dropped || isProvisional(note)) {
    await reshaper.discard(reshape, name);
  } else if (reshape.isCarried && findByName(table.columns, name)) {
    throw ambiguous(reshape, name, 'holds values, but is added as if an earlier class had dropped it');
  }
  forgetName(reshape, name);
}

async function dropColumn(
  reshaper: Reshaper,
  reshape: Reshape,
  table: TableSchema,
  operation: Of<'dropColumn'>,
): Promise<void> {
  const { column } = operation;
  if (reshape.isCarried && findByEarlierName(reshape, column)) {
    throw ambiguous(reshape, column, 'is dropped, but is also the earlier name of another column');
  }
  const note = findByName(reshape.notes, column);
  if (note?.isCarried && !note.added && !note.dropped && note.earlierNames.length > 0) {
    throw ambiguous(reshape, column, 'has named two columns in turn');
  }
  // An older class may have added a column that today's class never had.
  if (reshape.isCarried && !findByName(table.columns, column)) return;
  await reshaper.apply(operation);
}

async function renameColumn(
  reshaper: Reshaper,
  reshape: Reshape,
  table: TableSchema,
  operation: Of<'renameColumn'>,
): Promise<void> {
  const { column: oldName, to } = operation;
  if (sameName(oldName, to)) return reshaper.apply(operation);
  const holder = findByEarlierName(reshape, oldName);
  let from = findByName(table.columns, oldName)?.name;
  const own = findByName(reshape.notes, oldName);
  if (
    own &&
    !own.dropped &&
    own.isCarried &&
    (own.added || own.earlyChanges.length > 0 || own.earlierNames.length > 0)
  ) {
    // Today's class uses the name again, for another column.
    if (!isProvisional(own) || own.wasRead || own.earlierNames.length > 0) {
      throw ambiguous(reshape, oldName, 'has named two columns in turn');
    }
    await reshaper.discard(reshape, oldName);
    from = undefined;
  }
  from ??= holder?.name;
  forgetName(reshape, oldName);

  if (from === undefined) {
    if (!reshape.isCarried) return reshaper.apply(operation);
    // An older class added the column under a name that today's class does not know, or renamed another to it.
    const holdsValues = findByName(table.columns, to) && !isProvisional(findByName(reshape.notes, to));
    if (holdsValues || reshape.notes.some(({ dropped }) => dropped === 'early')) {
      throw ambiguous(reshape, oldName, 'is renamed, but where it came from is not known');
    }
    return;
  }
  if (sameName(from, to)) return;
  await makeRoom(reshaper, reshape, table, to);
  const note = findByName(reshape.notes, from);
  const [old, next] = [from, to].map((name) => findByName(reshape.intended.columns, name));
  revive(note);
  await reshaper.apply({ ...operation, column: from });
  if (reshape.isCarried && old && next) await catchUp(reshaper, reshape, old, next.name);
}

/** A column that today's class knows under its new name gets what it would have got, had it been recognised at once. */
async function catchUp(reshaper: Reshaper, reshape: Reshape, old: ColumnSchema, name: string): Promise<void> {
  const next = findByName(reshape.intended.columns, name)!;
  if (sameType(old, next) && sameDefault(old, next) && (old.nullable === next.nullable || !hasDefault(next))) return;
  const note = findByName(reshape.notes, name);
  if (!note || note.wasRead) throw ambiguous(reshape, name, 'was used before its definition was known');
  const table = await reshaper.actual(reshape);
  const column = changeColumn(next, {
    nullable: findByName(table.columns, note.name)!.nullable,
    maxLength: undefined,
    values: undefined,
    ignoreCase: undefined,
    identity: undefined,
  });
  await reshaper.workspace.apply({ kind: 'alterColumn', table: table.name, column });
  const changes = [typeChangeOf(old, next), sameDefault(old, next) ? undefined : ('default' as const)];
  note.earlyChanges.push(...changes.filter((change) => change !== undefined));
  reshape.isFresh = true;
}

async function alterColumn(
  reshaper: Reshaper,
  reshape: Reshape,
  table: TableSchema,
  column: ColumnSchema,
): Promise<void> {
  const note = findByName(reshape.notes, column.name);
  if (note?.isCarried && !note.dropped) {
    refuseReliance(reshape, [note]);
    const current = findByName(table.columns, column.name)!;
    const keepsType = sameType(current, column);
    const wasFilled = note.added && note.added.written !== 'all' && (await reshaper.workspace.hasRow(table.name));
    const fillsOtherwise = note.earlyChanges.includes('nulls') && current.defaultValue !== column.defaultValue;
    const wasRetyped = note.added || note.earlyChanges.includes('type') || note.earlyChanges.includes('arithmetic');
    if (wasFilled || fillsOtherwise || note.earlyChanges.includes('name') || (wasRetyped && !keepsType)) {
      throw ambiguous(reshape, column.name, 'is altered after it was given its present definition too early');
    }
    note.earlyChanges = [];
  }
  revive(note);
  await reshaper.apply({ kind: 'alterColumn', table: table.name, column });
}

/** A step that works on a column shows that it had not been dropped yet. */
function revive(note: ColumnNote | undefined): void {
  if (note) Object.assign(note, { dropped: undefined, droppedBy: undefined, claimedBy: undefined });
}

export async function runSql(reshaper: Reshaper, step: SqlStep, isInCallback: boolean): Promise<SqlRows> {
  const { workspace } = reshaper;
  const words = sqlWords(step.text);
  if (!isInCallback) await reshaper.joinTables.beforeUse(words);
  for (const reshape of isInCallback ? [] : reshaper.reshapes) {
    const { name } = reshape.intended;
    const isAltered = hasPhrase(words, 'alter', 'table', name);
    if (isAltered && reshape.isCarried && reshape.notes.length > 0) {
      throw ambiguous(reshape, undefined, 'is altered by SQL that may have known other columns');
    }
    if (!isAltered && !(hasPhrase(words, name) && usesPositions(step.text, name))) continue;
    for (const note of reshape.notes.filter(({ dropped, isCarried }) => dropped === 'certain' && isCarried)) {
      await reshaper.discard(reshape, note.name);
    }
  }
  const before = await workspace.tables();
  observeSql(reshaper, step.text, before);
  const result = await (isInCallback ? workspace.sql(step) : runWatched(reshaper, step));
  if (changesSchema(words)) followSql(reshaper, before, await workspace.tables(), words.includes('rename'));
  return result;
}

async function runWatched({ workspace, deferredRules }: Reshaper, step: SqlStep): Promise<SqlRows> {
  if (!(await deferredRules.hasAny())) return workspace.sql(step);
  await deferredRules.createConflictTargets(sqlWords(step.text));
  if (!workspace.hasRows) return workspace.sql(step);
  return eachStatement(step, async (statement, words) => {
    await deferredRules.before(effectOf(words));
    return workspace.sql(statement);
  });
}

function followSql(reshaper: Reshaper, before: TableSchema[], after: TableSchema[], hasRename: boolean): void {
  const possible = hasRename ? diffSchemas(before, after).possibleRenames : [];
  const renames = possible.flatMap(({ table, from, candidates }) =>
    candidates.length === 1 ? { table, from, to: candidates[0] } : [],
  );
  const operations = operationsBetween(before, after, {
    tables: renames.filter(({ table }) => table === undefined),
    columns: renames.flatMap(({ table, ...rename }) => (table === undefined ? [] : { table, ...rename })),
  });
  for (const operation of operations) reshaper.follow(operation);
}
