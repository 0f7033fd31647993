// PostgreSQL checks uniqueness row by row and names one row that fails, so it refuses `SET rank = rank + 1`. An upgrade
// then takes the rules on those columns off, writes, and puts each back from the server's own definition of it.
import { InstarError } from '../../../errors.js';
import { checksOf, type TableRule } from '../../../model/rules.js';
import type { TableSchema } from '../../../model/schema.js';
import { SCHEMA_OID } from '../catalog/stamp.js';
import { StatementFailure } from '../server/pipeline.js';
import type { ServerTransaction } from '../server/server-transaction.js';
import { quoteName } from '../sql/names.js';
import { storedRules, storedTables } from '../sql/stored.js';
import { runSteps } from './apply.js';
import { checkRule, uniqueIndexRule } from './indexes-and-checks.js';
import { referenceRule, type RowRule, uniqueRule } from './row-rules.js';

export type RuleKind = 'unique' | 'foreignKey' | 'check';

const KINDS: Record<string, RuleKind> = { '23505': 'unique', '23503': 'foreignKey', '23514': 'check' };

interface ServerRule {
  kind: RuleKind;
  name: string;
  /** The table that has it, if that is in our schema. */
  table: string | null;
  /** A foreign key that refers to the columns, and whether a change of them reaches its rows. */
  isIncoming: boolean;
  cascades: boolean;
  isValid: boolean;
  drop: string;
  restore: (string | null)[];
}

/** `$1` is the table and `$2` a JSON list of its columns. A rule that the table inherits cannot be taken off. */
const RULES_SQL = `WITH target AS (
    SELECT $1::regclass AS id, array_agg(attnum) AS numbers FROM pg_attribute
    WHERE attrelid = $1::regclass AND attname IN (SELECT json_array_elements_text($2))
  ), indexes AS (
    SELECT x.*, i.relname, i.reltablespace FROM target, pg_index x JOIN pg_class i ON i.oid = indexrelid
    WHERE indrelid = id AND indisunique AND indisvalid AND indimmediate AND relkind = 'i'
      AND (indkey::smallint[] && numbers OR EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass
        AND objid = indexrelid AND refobjid = id AND refobjsubid = ANY (numbers)))
  )
  SELECT json_build_object('kind', 'unique', 'name', x.relname, 'isValid', true,
    'table', (SELECT relname FROM pg_class WHERE oid = indrelid),
    'drop', CASE WHEN c.oid IS NULL THEN format('DROP INDEX %s', indexrelid::regclass)
      ELSE format('ALTER TABLE %s DROP CONSTRAINT %I', indrelid::regclass, conname) END,
    'restore', ARRAY[pg_get_indexdef(indexrelid),
      (SELECT format('ALTER INDEX %s SET TABLESPACE %I', indexrelid::regclass, spcname) FROM pg_tablespace WHERE oid = reltablespace),
      format('ALTER TABLE %s ADD CONSTRAINT %I ', indrelid::regclass, x.relname)
        || CASE contype WHEN 'p' THEN 'PRIMARY KEY' WHEN 'u' THEN 'UNIQUE' END || format(' USING INDEX %I', x.relname),
      CASE WHEN indisreplident THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I', indrelid::regclass, x.relname) END,
      CASE WHEN indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I', indrelid::regclass, x.relname) END,
      format('COMMENT ON INDEX %s IS ', indexrelid::regclass) || quote_literal(obj_description(indexrelid, 'pg_class')),
      format('COMMENT ON CONSTRAINT %I ON %s IS ', x.relname, indrelid::regclass) || quote_literal(obj_description(c.oid, 'pg_constraint'))])
  FROM indexes x LEFT JOIN pg_constraint c ON conindid = indexrelid AND contype IN ('p', 'u')
  UNION ALL
  SELECT json_build_object('kind', CASE contype WHEN 'f' THEN 'foreignKey' ELSE 'check' END, 'name', conname,
    'table', (SELECT relname FROM pg_class WHERE oid = conrelid AND relnamespace = ${SCHEMA_OID}),
    'isIncoming', incoming, 'cascades', confrelid = id AND confkey && numbers AND confupdtype IN ('c', 'n', 'd'),
    'isValid', convalidated, 'drop', format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname),
    'restore', ARRAY[format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(c.oid)),
      format('COMMENT ON CONSTRAINT %I ON %s IS ', conname, conrelid::regclass) || quote_literal(obj_description(c.oid, 'pg_constraint'))])
  FROM target, pg_constraint c,
    LATERAL (SELECT confrelid = id AND (confkey && numbers OR conindid IN (SELECT indexrelid FROM indexes))) AS k(incoming)
  WHERE contype IN ('f', 'c') AND conparentid = 0 AND coninhcount = 0
    AND (incoming OR conrelid = id AND conkey && numbers AND convalidated)`;

export interface Lifting {
  table: string;
  /** Those that `write` changes. */
  columns: readonly string[];
  /** The kinds of rule that may be taken off. */
  kinds: readonly RuleKind[];
  /** Whether other tables' keys follow a change of these columns, as they do for SQL, or must be left as they are. */
  cascades: boolean;
  /** The table as `write` leaves it, if that changes a column's type. */
  result?: TableSchema;
}

/** Runs `write`, again with more rules taken off each time that one refuses it. Most writes need no second attempt. */
export async function checkingRulesLast<T>(
  tx: ServerTransaction,
  lifting: Lifting,
  write: () => Promise<T>,
): Promise<T> {
  let found: ServerRule[] | undefined;
  const rules = async (): Promise<ServerRule[]> => {
    const values = [quoteName(lifting.table), JSON.stringify(lifting.columns)];
    return (found ??= (await tx.query(RULES_SQL, values)).rows.map(([json]) => JSON.parse(json!)));
  };
  const cascading = async (): Promise<ServerRule[]> => (await rules()).filter(({ cascades }) => cascades);
  let lifted = lifting.cascades ? [] : await cascading();
  for (;;) {
    try {
      return await tx.atomic(() => withoutRules(tx, lifted, write, lifting.result));
    } catch (failure) {
      const kind = failure instanceof StatementFailure ? KINDS[failure.error.code ?? ''] : undefined;
      if (!kind || !lifting.kinds.includes(kind) || (lifting.cascades && (await cascading()).length > 0)) throw failure;
      const isNeeded = (rule: ServerRule): boolean => rule.kind === kind || (kind === 'unique' && rule.isIncoming);
      const more = (await rules()).filter((rule) => isNeeded(rule) || lifted.includes(rule));
      if (more.length === lifted.length) throw failure;
      lifted = more;
    }
  }
}

/** The unique indexes come first in `rules`, and foreign keys depend on them. */
async function withoutRules<T>(
  tx: ServerTransaction,
  rules: ServerRule[],
  write: () => Promise<T>,
  changed?: TableSchema,
): Promise<T> {
  if (rules.length === 0) return write();
  const unproven = rules.find(({ isValid }) => !isValid);
  if (unproven) {
    const message =
      `The foreign key ${unproven.name} is NOT VALID, so the rows that this change would break cannot be told from ` +
      'those that were broken before. Run ALTER TABLE ... VALIDATE CONSTRAINT first.';
    throw new InstarError('UNSUPPORTED', message, { table: unproven.table ?? undefined });
  }
  const tables = await tx.tables();
  await tx.changeSchema({ keepsTables: true });
  await runSteps(
    tx,
    rules.toReversed().map(({ drop }) => ({ sql: drop })),
  );
  const result = await write();
  await runSteps(
    tx,
    rules.flatMap((rule) => {
      const [first, ...rest] = rule.restore.filter((sql) => sql !== null);
      const rowRules = rowRulesOf(rule, tables).map((each) =>
        rule.table === changed?.name ? { ...each, table: changed } : each,
      );
      return [{ sql: first, rules: rowRules }, ...rest.map((sql) => ({ sql }))];
    }),
  );
  return result;
}

/** None for a rule that instardb does not know, whose error then stands as the server gave it. */
function rowRulesOf({ name, table: owner }: ServerRule, tables: readonly TableSchema[]): RowRule[] {
  const table = tables.find((each) => each.name === owner);
  if (!table) return [];
  const isIt = (rule: TableRule): boolean => storedRules.get(rule)?.name === name;
  return [
    ...(storedTables.get(table)?.keyName === name ? [uniqueRule(table, table.primaryKey)] : []),
    ...table.indexes.filter(isIt).map((index) => uniqueIndexRule(table, index)),
    ...table.foreignKeys.filter(isIt).map((key) => referenceRule(table, key)),
    ...checksOf(table)
      .filter(isIt)
      .map((check) => checkRule(table, check)),
  ];
}
