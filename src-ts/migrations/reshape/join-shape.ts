// How a join table that exists relates to the one that its ends call for.
import { addJoinTable, joinTableSchema, type JoinTable } from '../../model/join-table.js';
import type { Model } from '../../model/model.js';
import { findDifferences } from '../../schema/model-check.js';
import { findByName, foldName, sameName, type ForeignKeySchema, type TableSchema } from '../../model/schema.js';
import { hasName, sameNames } from '../../schema/compare.js';
import type { Rename } from '../../schema/diff.js';
import { entityOfTable } from '../authoring/frozen-table.js';

/** The names that tables and columns had earlier in this upgrade. */
export interface FormerNames {
  tables: Rename[];
  columns: string[];
}

export function isJoinShaped({ columns, foreignKeys }: TableSchema): boolean {
  const linked = foreignKeys.flatMap((key) => key.columns);
  return (
    foreignKeys.length === 2 && linked.length === columns.length && columns.every(({ name }) => hasName(linked, name))
  );
}

export function joinsAmong(tables: readonly TableSchema[], { entities }: Model): TableSchema[] {
  return tables.filter((table) => isJoinShaped(table) && !entities.some((it) => sameName(it.table, table.name)));
}

/** Whether one of its ends has changed. The classes may hold on to the old names, with `through` and `foreignKey`. */
export function isLeftBehind(join: TableSchema, changedEnds: readonly string[], model: Model): boolean {
  if (!join.foreignKeys.some((key) => hasName(changedEnds, key.principalTable))) return false;
  const today = findByName(model.tables, join.name);
  return !today || findDifferences([join], [today]).length > 0;
}

/** The join table under the present names of its ends. A name that its author chose stays. */
export function followingEnds(
  join: TableSchema,
  tables: readonly TableSchema[],
  former: FormerNames,
): TableSchema | undefined {
  const ends = join.foreignKeys.map((key) => findByName(tables, key.principalTable));
  if (!join.foreignKeys.every((key, side) => sameNames(key.principalColumns, ends[side]?.primaryKey ?? [])))
    return undefined;
  // In a relation of a table to itself, the far side is the one whose columns start with other_.
  const keys = join.foreignKeys.toSorted((left, right) => +isOtherSide(left) - +isOtherSide(right));
  const [near, far] = keys.map((key) => findByName(tables, key.principalTable)!);
  const isDefault = ({ columns, principalTable, principalColumns }: ForeignKeySchema): boolean => {
    const prefixes = ['', 'other_', ...namesOf(principalTable, former).map((name) => `${name}_`)];
    const names = prefixes.flatMap((prefix) => [...principalColumns, ...former.columns].map((name) => prefix + name));
    return columns.every((column) => hasName(names, column));
  };
  const options = {
    through: followedName(join, former),
    foreignKey: isDefault(keys[0]) ? undefined : keys[0].columns,
    otherKey: isDefault(keys[1]) ? undefined : keys[1].columns,
  };
  const owner = { table: near.name, entity: entityOfTable(near) };
  const target = near === far ? owner : { table: far.name, entity: entityOfTable(far) };
  const joins: JoinTable[] = [];
  addJoinTable(joins, owner, { name: join.name, kind: 'manyToMany', target, options }, target);
  return joinTableSchema(joins[0]);
}

export function followedName({ name, foreignKeys }: TableSchema, former: FormerNames): string {
  const ends = foreignKeys.map(({ principalTable }) => principalTable);
  const [lefts, rights] = ends.map((end) => namesOf(end, former));
  if (sameName(ends[0], ends[1])) {
    const prefix = lefts.find((each) => foldName(name).startsWith(`${foldName(each)}_`));
    return prefix === undefined ? name : ends[0] + name.slice(prefix.length);
  }
  const defaults = lefts.flatMap((left) => rights.flatMap((right) => [left + right, right + left]));
  return hasName(defaults, name) ? ends.sort((a, b) => (foldName(a) < foldName(b) ? -1 : 1)).join('') : name;
}

/** The new name of each column. Undefined where the links would refer to other columns, or the sides cannot be told. */
export function matchSides(join: TableSchema, wanted: TableSchema): Rename[] | undefined {
  const pairings = [wanted.foreignKeys, wanted.foreignKeys.toReversed()];
  const holds =
    (test: (own: ForeignKeySchema, next: ForeignKeySchema) => boolean) =>
    (keys: ForeignKeySchema[]): boolean =>
      keys.some((next, side) => test(join.foreignKeys[side], next));
  let fitting = pairings.filter(
    (keys) =>
      !holds(
        (own, next) =>
          !sameName(own.principalTable, next.principalTable) || !sameNames(own.principalColumns, next.principalColumns),
      )(keys),
  );
  if (fitting.length === 2) {
    const byName = fitting.filter(holds((own, next) => sameNames(own.columns, next.columns)));
    fitting = byName.length > 0 ? byName : fitting.filter(holds((own, next) => isOtherSide(own) && isOtherSide(next)));
  }
  if (fitting.length !== 1) return undefined;
  return join.foreignKeys.flatMap(({ columns }, side) =>
    columns.map((from, place) => ({ from, to: fitting[0][side].columns[place] })),
  );
}

function isOtherSide({ columns }: ForeignKeySchema): boolean {
  return columns[0].startsWith('other_');
}

/** The table's present name, and those that it had. */
function namesOf(table: string, { tables }: FormerNames): string[] {
  return tables.reduceRight((names, { from, to }) => (sameName(to, names.at(-1)!) ? [...names, from] : names), [table]);
}
