import { InstarError } from '../../errors.js';
import type { SchemaOperation } from '../../model/operations.js';
import { HISTORY_TABLE, type TableSchema } from '../../model/schema.js';
import type { Dialect } from '../../providers/dialect.js';
import type { RewritePlan, RewriteResult } from '../../providers/rewrite-plan.js';
import type { SqlRows } from '../../query/sql-call.js';
import { mirror } from '../../schema/mirror.js';
import { requireTable, simulate } from '../../schema/simulate.js';
import { sqlComment, terminated, withLiterals } from '../../sql/script-text.js';
import { changesSchema, sqlWords } from '../../sql/text.js';
import type { SqlStep } from '../authoring/steps.js';
import { HISTORY_SCHEMA, type HistoryEntry, historyJson, type SavedState } from '../history/history.js';
import { adviceFor } from '../history/reshape-state.js';
import { needsDatabase, unreadRows } from '../run/record.js';
import { rewriteOperations, type Workspace } from '../workspace/workspace.js';

/** Writes an upgrade down instead of running it, following the schema as far as it is known. */
export class ScriptWorkspace implements Workspace {
  migration = '';
  hasChanges = false;
  readonly checksModel = false;
  readonly hasRows = false;
  /** True while steps run only to learn the schema that they lead to. */
  isReplay = false;
  /** Runs of statements, each under the name of its migration. */
  readonly sections: { migration: string; statements: string[] }[] = [];

  #lastRecorded: Pick<HistoryEntry, 'migrationOrder' | 'step'> | undefined;

  constructor(
    private readonly dialect: Dialect,
    public schema: TableSchema[],
    /** Whether `schema` is all of the schema. */
    public isExact: boolean,
  ) {}

  async tables(): Promise<TableSchema[]> {
    return this.schema;
  }

  async apply(operation: SchemaOperation): Promise<void> {
    const before = this.schema;
    if (this.isExact) this.schema = simulate(before, operation);
    else this.schema = operation.kind === 'createTable' ? [...before, operation.table] : mirror(before, operation);
    this.#write(this.dialect.operation(operation, before));
  }

  async rewrite(plan: RewritePlan): Promise<RewriteResult> {
    const [table, column] = [plan.table, plan.callback?.computed?.join(', ')];
    if (column && !this.isReplay) {
      const message =
        `The class computes the initial value of ${table}.${column} for each row, which cannot be scripted. Run this ` +
        'migration with `update`, or add the column with addColumn and fill it with SQL.';
      throw new InstarError('UNSUPPORTED', message, { table, column });
    }
    for (const operation of rewriteOperations(plan, requireTable(this.schema, plan.table))) await this.apply(operation);
    return { rows: 0, readFromRow: [], readFromTarget: [], assigned: [] };
  }

  async sql(step: SqlStep): Promise<SqlRows> {
    const { statements, tables } = this.dialect.raw(withLiterals(step), this.schema);
    if (tables) this.schema = tables;
    else if (changesSchema(sqlWords(step.text))) this.isExact = false;
    this.#write(statements);
    return unreadRows();
  }

  async hasRow(): Promise<boolean> {
    return true;
  }

  async wouldHold(): Promise<boolean> {
    return true;
  }

  async withRows(): Promise<never> {
    throw needsDatabase();
  }

  async record({ migrationOrder, step, name, reversal }: HistoryEntry): Promise<void> {
    const { quoteName, literal } = this.dialect;
    const { columns } = HISTORY_SCHEMA;
    this.#lastRecorded = { migrationOrder, step };
    const values = [migrationOrder, step, literal(columns[2], name), 'CURRENT_TIMESTAMP'];
    if (reversal) values.push(literal(columns[4], historyJson(reversal)!));
    const names = columns.slice(0, values.length).map((column) => quoteName(column.name));
    this.#writeHistory(`INSERT INTO ${quoteName(HISTORY_TABLE)} (${names.join(', ')}) VALUES (${values.join(', ')})`);
  }

  async forget({ migrationOrder }: HistoryEntry): Promise<void> {
    this.forgetBetween(migrationOrder, migrationOrder);
  }

  forgetBetween(first: number, last: number): void {
    const [table, order] = [HISTORY_TABLE, 'migrationOrder'].map((name) => this.dialect.quoteName(name));
    const condition = first === last ? `= ${last}` : `BETWEEN ${first} AND ${last}`;
    this.#writeHistory(`DELETE FROM ${table} WHERE ${order} ${condition}`);
  }

  /** Without it, the next upgrade would take the classes' own rules for ones that a migration added, and keep them. */
  async saveState(state: SavedState): Promise<void> {
    const [reshape] = state.unfinished;
    if (reshape) throw new InstarError('UNSUPPORTED', `A script cannot stop at this version. ${adviceFor(reshape)}`);
    if (state.declared.length === 0) return;
    if (!this.hasChanges) await this.record({ migrationOrder: 0, step: 0, name: 'Created', appliedAt: new Date() });
    const { quoteName, literal } = this.dialect;
    const [table, order, step, column] = [HISTORY_TABLE, 'migrationOrder', 'step', 'state'].map((it) => quoteName(it));
    const last = this.#lastRecorded;
    const row = last
      ? `${order} = ${last.migrationOrder} AND ${step} = ${last.step}`
      : `${order} = (SELECT MAX(${order}) FROM ${table}) AND ${step} = 0`;
    const text = literal(HISTORY_SCHEMA.columns[5], historyJson(state)!);
    this.#write([`UPDATE ${table} SET ${column} = NULL`, `UPDATE ${table} SET ${column} = ${text} WHERE ${row}`]);
  }

  text(): string[] {
    return this.sections.map(({ migration, statements }) =>
      [sqlComment(migration || 'The classes'), ...statements.map(terminated)].join('\n'),
    );
  }

  #writeHistory(statement: string): void {
    this.hasChanges = true;
    this.#write([statement]);
  }

  #write(statements: readonly string[]): void {
    if (this.sections.at(-1)?.migration !== this.migration)
      this.sections.push({ migration: this.migration, statements: [] });
    this.sections.at(-1)!.statements.push(...statements);
  }
}
