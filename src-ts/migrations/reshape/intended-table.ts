import { checksOf, columnsOfRule, computedColumns, renameInCheck, renameInIndex } from '../../model/rules.js';
import { type TableRule, withChecks } from '../../model/rules.js';
import { findByName, sameName, type ForeignKeySchema, type TableSchema } from '../../model/schema.js';
import type { RewriteColumn } from '../../providers/rewrite-plan.js';
import { withExtras } from '../../schema/extras.js';
import {
  hasName,
  isUniqueOn,
  sameCheck,
  sameForeignKey,
  sameIndex,
  sameNames,
  sameType,
} from '../../schema/compare.js';
import { without } from '../../schema/simulate.js';
import type { Reshaper } from './reshaper.js';
import type { Reshape } from '../history/reshape-state.js';

/** Sets what the table is to become: the class, and what migrations added beyond the classes. */
export function setIntendedTable(
  reshaper: Reshaper,
  reshape: Reshape,
  described: TableSchema,
  isCopy: boolean,
  listsRules: boolean,
): void {
  const current = reshape.intended;
  const declared = findByName(reshaper.declared, current.name);
  const today = listsRules ? undefined : findByName(reshaper.model.tables, current.name);
  const wanted = isCopy && declared ? withRulesLeftOut(described, declared, today) : described;
  const intended = withExtras(wanted, current, declared);
  intended.columns.push(...current.columns.filter(({ name }) => !findByName(wanted.columns, name)));
  if (wanted.primaryKey.length === 0 && current.primaryKey.every((name) => findByName(wanted.columns, name))) {
    intended.primaryKey = current.primaryKey;
  }
  reshape.intended = intended;
  reshaper.declared = [...without(reshaper.declared, wanted.name), wanted];
}

/**
 * A frozen copy cannot name the classes that it is related to, so its silence about a rule means little. The rule goes
 * only when today's class has the same columns and does without it too.
 */
function withRulesLeftOut(frozen: TableSchema, declared: TableSchema, today: TableSchema | undefined): TableSchema {
  const stays = <Rule extends TableRule>(rule: Rule, own: Rule[], todays: Rule[] = []): boolean => {
    const columns = columnsOfRule(rule);
    const isOnSameColumns = (other: Rule): boolean => sameNames(columnsOfRule(other), columns);
    if (own.some((each) => isOnSameColumns(each) || sameName(each.name, rule.name))) return false;
    return todays.some(isOnSameColumns) || !columns.every((name) => findByName(today?.columns ?? [], name));
  };
  const checks = checksOf(declared).filter((check) => stays(check, checksOf(frozen), today?.checks));
  const indexes = declared.indexes.filter((index) => stays(index, frozen.indexes, today?.indexes));
  const foreignKeys = declared.foreignKeys.filter((key) => stays(key, frozen.foreignKeys, today?.foreignKeys));
  return {
    ...withChecks(frozen, [...checksOf(frozen), ...checks]),
    indexes: [...frozen.indexes, ...indexes],
    foreignKeys: [...frozen.foreignKeys, ...foreignKeys],
  };
}

/**
 * Takes off the rules that the new rows need not keep, and those on columns that are dropped or change their type, as
 * the other side of a foreign key changes in a step of its own. `finishReshapes` puts back the ones that are still intended.
 */
export async function liftConstraints(
  reshaper: Reshaper,
  reshape: Reshape,
  before: TableSchema,
  columns: readonly RewriteColumn[],
): Promise<void> {
  const { workspace } = reshaper;
  const { intended } = reshape;
  const plannedFor = (old: string): RewriteColumn => columns.find(({ from }) => from && sameName(from, old))!;
  const newName = (old: string): string => plannedFor(old).column.name;
  const renamed = (names: string[]): string[] => names.map(newName);
  const isDropped = (old: string): boolean => !!findByName(reshape.notes, plannedFor(old).column.name)?.dropped;
  const isDroppedOrRetyped = (old: string): boolean =>
    isDropped(old) || !sameType(plannedFor(old).column, findByName(before.columns, old)!);

  const indexes = before.indexes.filter((index) => {
    const isIntended = intended.indexes.some((each) => sameIndex(each, renameInIndex(index, newName)));
    return (
      !isIntended ||
      (index.unique && columnsOfRule(index).some(isDropped)) ||
      computedColumns(index).some(isDroppedOrRetyped)
    );
  });
  const checks = checksOf(before).filter((check) => {
    const isIntended = checksOf(intended).some((each) => sameCheck(each, renameInCheck(check, newName)));
    return !isIntended || computedColumns(check).some(isDroppedOrRetyped);
  });
  const losesPrincipal = ({ principalTable, principalColumns }: ForeignKeySchema): boolean =>
    sameName(principalTable, before.name) &&
    (principalColumns.some(isDroppedOrRetyped) || indexes.some((each) => isUniqueOn(each, principalColumns)));
  const losesOwn = (key: ForeignKeySchema): boolean => {
    const principalColumns = sameName(key.principalTable, before.name)
      ? renamed(key.principalColumns)
      : key.principalColumns;
    const moved = { ...key, columns: renamed(key.columns), principalColumns };
    return key.columns.some(isDroppedOrRetyped) || !intended.foreignKeys.some((each) => sameForeignKey(each, moved));
  };

  for (const table of await workspace.tables()) {
    const isOwn = sameName(table.name, before.name);
    for (const key of table.foreignKeys.filter((each) => losesPrincipal(each) || (isOwn && losesOwn(each)))) {
      if (!isOwn) {
        const foreignKeys = table.foreignKeys.map((each) =>
          sameName(each.principalTable, before.name)
            ? { ...each, principalColumns: renamed(each.principalColumns) }
            : each,
        );
        reshaper.open({ ...table, foreignKeys });
      } else if (
        reshape.guessedBy &&
        key.onDelete !== 'restrict' &&
        !hasName(reshape.lostCascades, key.principalTable)
      ) {
        reshape.lostCascades.push(key.principalTable);
      }
      if (isOwn) reshape.lifted.foreignKeys.push(key);
      await workspace.apply({ kind: 'dropForeignKey', table: table.name, name: key.name });
    }
  }
  reshape.lifted.indexes.push(...indexes);
  for (const { name } of indexes) await workspace.apply({ kind: 'dropIndex', table: before.name, name });
  for (const check of checks) {
    (reshape.lifted.checks ??= []).push(check);
    await workspace.apply({ kind: 'dropCheck', table: before.name, name: check.name });
  }
}
