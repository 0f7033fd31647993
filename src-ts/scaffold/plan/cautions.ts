import { hasDefault, sameType } from '../../schema/compare.js';
import { simulate } from '../../schema/simulate.js';
import type { SchemaOperation } from '../../model/operations.js';
import { describeValue } from '../../model/describe-value.js';
import { columnsOfRule } from '../../model/rules.js';
import { type ColumnSchema, findByName, type TableSchema } from '../../model/schema.js';
import { type MigrationPlan, operationsOf, type PlannedStep } from './plan.js';

/** What to know before an operation meets real rows. One that loses no data is one that those rows may refuse. */
export interface Caution {
  losesData: boolean;
  message: string;
}

export function cautionsAbout({ before, up, computed }: MigrationPlan): Map<SchemaOperation, Caution> {
  const cautions = new Map<SchemaOperation, Caution>();
  let tables = before;
  for (const step of up) {
    for (const operation of operationsOf([step])) {
      const caution = computed.includes(operation)
        ? computedValue(operation)
        : (cautionAbout(operation, tables, step.kind === 'rewrite') ?? ruleOnNewColumns(operation, up));
      if (caution && !followsMove(step, up)) cautions.set(operation, caution);
      tables = simulate(tables, operation);
    }
  }
  return cautions;
}

/** The rows that held an enum's old value have just been given its new one. */
function followsMove(step: PlannedStep, steps: readonly PlannedStep[]): boolean {
  return step.kind === 'alterColumn' && steps[steps.indexOf(step) - 1]?.kind === 'sql';
}

/** `tables` is the schema before the operation. In a rewrite, it is the callback's job to make the rows fit. */
function cautionAbout(
  operation: SchemaOperation,
  tables: readonly TableSchema[],
  inRewrite: boolean,
): Caution | undefined {
  if (operation.kind === 'dropTable') {
    return { losesData: true, message: `Dropping the table ${operation.table} loses all of its rows.` };
  }
  if (operation.kind === 'dropColumn') {
    const unless = inRewrite ? ' that the callback does not move' : '';
    const message = `Dropping the column ${operation.table}.${operation.column} loses every value${unless}.`;
    return { losesData: true, message };
  }
  if (operation.kind === 'addCheck') {
    const message = `The check ${operation.check.name} fails while a row of ${operation.table} breaks it.`;
    return { losesData: false, message };
  }
  if (operation.kind !== 'alterColumn' || inRewrite) return undefined;
  const old = findByName(findByName(tables, operation.table)!.columns, operation.column.name)!;
  const demand = demandOf(operation.table, old, operation.column);
  return demand ? { losesData: false, message: `${operation.table}.${old.name} ${demand}.` } : undefined;
}

function computedValue(operation: SchemaOperation): Caution | undefined {
  if (operation.kind !== 'addColumn') return undefined;
  const subject = `The class computes the initial value of ${operation.table}.${operation.column.name}`;
  return { losesData: false, message: `${subject}. Set it for the existing rows in the callback.` };
}

/** Existing rows all get the same value in a new required column, which a key or a unique index may not take. */
function ruleOnNewColumns(operation: SchemaOperation, steps: MigrationPlan['up']): Caution | undefined {
  if (operation.kind !== 'addForeignKey' && !(operation.kind === 'createIndex' && operation.index.unique))
    return undefined;
  const columns = columnsOfRule(operation.kind === 'addForeignKey' ? operation.foreignKey : operation.index);
  const alike = steps.flatMap((step) => {
    if (step.kind !== 'addColumn' || step.table !== operation.table) return [];
    const { name, nullable, identity, defaultValueSql } = step.column;
    return nullable || identity || defaultValueSql !== undefined ? [] : name;
  });
  if (!columns.every((column) => alike.includes(column))) return undefined;
  const subject = `Existing rows of ${operation.table} all get the same ${columns.join(', ')}`;
  const rule = operation.kind === 'addForeignKey' ? 'foreign key' : 'unique index';
  return { losesData: false, message: `${subject}, which its ${rule} may refuse. Fill those rows first.` };
}

function demandOf(table: string, old: ColumnSchema, next: ColumnSchema): string | undefined {
  if (old.nullable && !next.nullable) {
    return hasDefault(next)
      ? 'becomes required, so its nulls get its default'
      : 'becomes required, which fails while a row holds null. Fill those rows first';
  }
  if (!sameType(old, next)) return 'changes type, which fails on a value that does not convert exactly';
  if (next.values && !old.values) return 'becomes an enum, which fails while a row holds any other value';
  const gone = old.values?.filter((value) => next.values?.includes(value) === false) ?? [];
  if (gone.length > 0) {
    const advice = `To move those rows to another value, add this again with --force --rename ${table}.${old.name}.OLD=NEW`;
    return `loses ${gone.map(describeValue).join(', ')}, which fails while a row holds that. ${advice}`;
  }
  if (next.ignoreCase && !old.ignoreCase) return 'starts to ignore case, which a unique index on it may refuse';
  const shorter = (next.maxLength ?? Infinity) < (old.maxLength ?? Infinity);
  return shorter ? `shrinks to ${next.maxLength}, which fails on a longer value` : undefined;
}
