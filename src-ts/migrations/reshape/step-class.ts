import { InstarError } from '../../errors.js';
import { computedColumns, initialTexts } from '../../model/computed-values.js';
import { readEntity, type Entity } from '../../model/entity.js';
import { tableOf, type Model } from '../../model/model.js';
import { checksOf, withChecks } from '../../model/rules.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import { hasName, without } from '../../schema/compare.js';
import type { FrozenStep } from '../authoring/frozen-table.js';
import type { AlterTableStep } from '../authoring/steps.js';

/** What an `alterTable` asks for. */
export interface StepClass {
  /** A live class is in a set. A copy is in none, and cannot state its relations. A record states everything. */
  kind: 'live' | 'copy' | 'record';
  entity: Entity;
  table: TableSchema;
  joinTables: TableSchema[];
}

export function classOfStep(step: AlterTableStep, model: Model): StepClass {
  if (step.frozen) return { kind: 'record', ...step.frozen };
  const entity = readEntity(step.entityClass);
  const joinTables = model.joinTables
    .filter(({ sides }) => sides.some(({ owner }) => owner.entity === entity))
    .map(({ name }) => findByName(model.tables, name)!);
  const kind = model.entities.some((each) => each.entity === entity) ? 'live' : 'copy';
  return { kind, entity, table: tableOf(step.entityClass, step.table, model), joinTables };
}

/**
 * Counts what a record removes as declared by the class before it. A database learns that at the end of each upgrade, so
 * one that skipped the release would take the rule for a migration's own, and keep it.
 */
export function withRemovedRules(
  declared: TableSchema | undefined,
  current: TableSchema,
  { rules = [], defaults = [] }: FrozenStep['removes'] = {},
): TableSchema {
  const base = declared ?? { ...withChecks(current, []), columns: [], indexes: [], foreignKeys: [] };
  const merge = <Part extends { name: string }>(known: Part[], present: Part[], names: string[]): Part[] => [
    ...names.reduce((rest, name) => without(rest, name), known),
    ...present.filter(({ name }) => hasName(names, name)),
  ];
  return {
    ...withChecks(base, merge(checksOf(base), checksOf(current), rules)),
    columns: merge(base.columns, current.columns, defaults),
    indexes: merge(base.indexes, current.indexes, rules),
    foreignKeys: merge(base.foreignKeys, current.foreignKeys, rules),
  };
}

/** Those of the added columns whose initial value each row gets from a new instance of the class. */
export function columnsToCompute({ frozen, table }: AlterTableStep, entity: Entity, added: string[]): string[] {
  if (!frozen) return computedColumns(entity, added);
  const computed = added.filter((name) => frozen.computed.has(name));
  for (const column of computed) {
    const [text] = initialTexts(entity, [column]);
    const varies = (): boolean =>
      computedColumns({ ...entity, fills: new Map([[column, text!]]) }, [column]).length > 0;
    if (text !== undefined && (frozen.computed.get(column) === 'once' || varies())) continue;
    throw new InstarError(
      'MIGRATION_FAILED',
      `The class computed the initial value of ${table}.${column} when this step was frozen, and no longer does. Take ` +
        "`computed` out of the column's record, and set the column in the step's callback.",
      { table, column },
    );
  }
  return computed;
}
