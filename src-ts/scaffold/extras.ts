// An extra is a table, index, check, foreign key or default that a migration added beyond the classes.
import { withExtras, withoutDangling } from '../schema/extras.js';
import { changeColumn, hasDefault, sameCheck, sameForeignKey, sameIndex } from '../schema/compare.js';
import type { Rename, Renames } from '../schema/diff.js';
import { renameColumns } from '../schema/operations.js';
import { checksOf, withChecks } from '../model/rules.js';
import { findByName, sameName, type TableSchema } from '../model/schema.js';

type Tables = readonly TableSchema[];

/** What is left of a schema when only that stays which one of the `declarations` knows. Columns always stay. */
export function withoutExtras(actual: Tables, declarations: readonly Tables[]): TableSchema[] {
  const kept = actual.flatMap((table) => {
    const versions = declarations.flatMap((tables) => findByName(tables, table.name) ?? []);
    if (versions.length === 0) return [];
    const defaulted = versions.flatMap(({ columns }) => columns.filter(hasDefault));
    const [indexes, keys] = [versions.flatMap((it) => it.indexes), versions.flatMap((it) => it.foreignKeys)];
    const checks = checksOf(table).filter((check) => versions.flatMap(checksOf).some((each) => sameCheck(each, check)));
    return {
      ...withChecks(table, checks),
      columns: table.columns.map((column) =>
        findByName(defaulted, column.name)
          ? column
          : changeColumn(column, { defaultValue: undefined, defaultValueSql: undefined }),
      ),
      indexes: table.indexes.filter((index) => indexes.some((each) => sameIndex(each, index))),
      foreignKeys: table.foreignKeys.filter((key) => keys.some((each) => sameForeignKey(each, key))),
    };
  });
  return kept.map((table) => withoutDangling(table, kept));
}

/** The schema that the classes call for, with every extra of `actual` whose columns are still there. */
export function targetSchema(
  classes: Tables,
  { actual, declared }: { actual: Tables; declared: Tables },
  renames: Required<Renames>,
): TableSchema[] {
  const [current, known] = [renamed(actual, renames), renamed(declared, renames)];
  const wanted = classes.map((table) => {
    const [existing, owned] = [findByName(current, table.name), findByName(known, table.name)];
    return existing ? withExtras(table, existing, owned && leavingHandNamed(owned, existing, table)) : table;
  });
  wanted.push(...current.filter(({ name }) => !findByName(classes, name) && !findByName(known, name)));
  return wanted.map((table) => withoutDangling(table, wanted));
}

/** A rule that the classes still call for, and that a migration gave another name, counts as an extra to keep that name. */
function leavingHandNamed(owned: TableSchema, existing: TableSchema, wanted: TableSchema): TableSchema {
  return {
    ...owned,
    indexes: owned.indexes.filter(
      (index) => findByName(existing.indexes, index.name) || !wanted.indexes.some((each) => sameIndex(each, index)),
    ),
    foreignKeys: owned.foreignKeys.filter(
      (key) => findByName(existing.foreignKeys, key.name) || !wanted.foreignKeys.some((it) => sameForeignKey(it, key)),
    ),
  };
}

/** Applies all the renames at once. Whatever loses its name to another gets the empty one, which matches nothing. */
function renamed(tables: Tables, renames: Required<Renames>): TableSchema[] {
  const follow = (list: readonly Rename[], name: string): string =>
    list.find(({ from }) => sameName(from, name))?.to ?? (list.some(({ to }) => sameName(to, name)) ? '' : name);
  const moved = (table: string, columns: readonly string[]): string[] => {
    const list = renames.columns.filter((each) => sameName(each.table, table));
    return columns.map((column) => follow(list, column));
  };
  const all = tables.map((table) => {
    const name = follow(renames.tables, table.name);
    return {
      ...renameColumns(table, (column) => moved(name, [column])[0]),
      name,
      foreignKeys: table.foreignKeys.map((key) => {
        const principalTable = follow(renames.tables, key.principalTable);
        const principalColumns = moved(principalTable, key.principalColumns);
        return { ...key, columns: moved(name, key.columns), principalTable, principalColumns };
      }),
    };
  });
  return all.filter(({ name }) => name !== '');
}
