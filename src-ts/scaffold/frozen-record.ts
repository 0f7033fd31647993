// Works out the record for an alterTable on a live class.
import type { FrozenColumn, FrozenTable } from '../migrations/authoring/frozen-table.js';
import { type MigrationStep, namesIn, reshapesTables } from '../migrations/authoring/steps.js';
import { classOfStep, type StepClass } from '../migrations/reshape/step-class.js';
import { computedColumns } from '../model/computed-values.js';
import type { Entity } from '../model/entity.js';
import { checksOf } from '../model/rules.js';
import { findByName, sameName, type TableSchema } from '../model/schema.js';
import { hasDefault, hasName, sameCheck, sameForeignKey, sameIndex } from '../schema/compare.js';
import type { Workspace } from './history.js';
import { computedInSource } from './plan/computed.js';
import { type Replay, replayHistory } from './replay.js';
import type { Listing, UnfrozenStep } from './unfrozen.js';

export async function recordFor(
  workspace: Workspace,
  listings: readonly Listing[],
  unfrozen: UnfrozenStep,
): Promise<FrozenTable> {
  const { entry, direction, step } = unfrozen;
  const { model, history } = workspace;
  const described = classOfStep(step, model);
  const record = { ...recordOf(described.table, described.entity), name: step.table };
  if (described.joinTables.length > 0) record.joinTables = described.joinTables.map((table) => recordOf(table));
  if (direction === 'down') return record;
  const asOf = isTakenLate(workspace, listings, unfrozen, described) ? history.at(-1)!.migrationOrder : undefined;
  const earlier = history.filter(({ migrationOrder }) => migrationOrder < entry.migrationOrder);
  const removes = removedSince(await replayHistory({ ...workspace, history: earlier }), described.table);
  return withoutBlanks({ ...record, removes, asOf });
}

/** The schema as it is, without what is empty or false. */
function recordOf(table: TableSchema, entity?: Entity): FrozenTable {
  const computed = entity ? computedInSource(entity) : [];
  const varying = entity ? computedColumns(entity, computed) : [];
  const columns = table.columns.map((column, place): FrozenColumn => {
    const { name } = column;
    const { name: property = name, ...held } = entity?.properties[place] ?? {};
    return withoutBlanks({
      ...column,
      ...held,
      property: property === name ? undefined : property,
      renamedFrom: entity?.renamedFrom.get(name),
      fill: computed.includes(name) ? undefined : entity?.fills.get(name),
      computed: varying.includes(name) ? 'each' : computed.includes(name) ? 'once' : undefined,
    });
  });
  return withoutBlanks({ ...table, columns });
}

function withoutBlanks<Value extends object>(value: Value): Value {
  const isBlank = (part: unknown): boolean =>
    part === undefined || part === false || (Array.isArray(part) && part.length === 0);
  return Object.fromEntries(Object.entries(value).filter(([, part]) => !isBlank(part))) as Value;
}

/**
 * Today's class is the step's own only if no later migration has changed its table. The last step on a table goes with the
 * earlier ones, whose guesses it has to finish.
 */
function isTakenLate(
  workspace: Workspace,
  listings: readonly Listing[],
  { entry, step }: UnfrozenStep,
  described: StepClass,
): boolean {
  const joins = described.joinTables;
  const own = [step.table, ...joins.map(({ name }) => name)];
  const keys = [described.table, ...joins].flatMap(({ foreignKeys }) => foreignKeys);
  const changes = (later: MigrationStep): boolean => {
    if (reshapesTables(later) && namesIn(later).some((name) => hasName(own, name))) return true;
    // The record names the tables and keys that its class refers to as they are today.
    const renamed =
      later.kind === 'alterTable' ? [...classOfStep(later, workspace.model).entity.renamedFrom.keys()] : [];
    if (later.kind === 'renameColumn') renamed.push(later.to);
    return keys.some(({ principalTable, principalColumns }) =>
      later.kind === 'renameTable'
        ? sameName(later.to, principalTable)
        : hasName(namesIn(later), principalTable) && principalColumns.some((name) => hasName(renamed, name)),
    );
  };
  return listings.some(({ entry: other, direction, steps, isComplete }) => {
    if (direction === 'down' || other === entry) return false;
    if (other.migrationOrder > entry.migrationOrder) return !isComplete || steps.some(changes);
    return steps.some(
      (each) =>
        each.kind === 'alterTable' &&
        classOfStep(each, workspace.model).kind === 'live' &&
        each.entityClass === step.entityClass,
    );
  });
}

function removedSince({ actual, declared }: Replay, next: TableSchema): FrozenTable['removes'] {
  const [before, known] = [findByName(actual, next.name), findByName(declared, next.name)];
  if (!before || !known) return undefined;
  const gone = <Rule extends { name: string }>(
    rulesOf: (table: TableSchema) => Rule[],
    isSame: (a: Rule, b: Rule) => boolean,
  ): string[] => {
    const has = (table: TableSchema, rule: Rule): boolean => rulesOf(table).some((each) => isSame(each, rule));
    return rulesOf(before).flatMap((rule) => (has(known, rule) && !has(next, rule) ? rule.name : []));
  };
  const rules = [
    ...gone(({ indexes }) => indexes, sameIndex),
    ...gone(({ foreignKeys }) => foreignKeys, sameForeignKey),
    ...gone(checksOf, sameCheck),
  ];
  const defaults = known.columns.filter(hasDefault).flatMap(({ name }) => {
    const column = findByName(next.columns, name);
    return column && !hasDefault(column) ? name : [];
  });
  return rules.length + defaults.length > 0 ? withoutBlanks({ rules, defaults }) : undefined;
}
