import type { Model } from '../../model/model.js';
import type { SchemaOperation } from '../../model/operations.js';
import { withChecks } from '../../model/rules.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';
import type { SavedState } from '../history/history.js';
import { requireTable, without } from '../../schema/simulate.js';
import { tableNameOf } from '../authoring/steps.js';
import type { Workspace } from '../workspace/workspace.js';
import { mirror } from '../../schema/mirror.js';
import type { Reshape } from '../history/reshape-state.js';
import { DeferredRules } from './deferred-rules.js';
import { Guesses } from './guesses.js';
import { JoinTables } from './join-tables.js';
import { StrandedRows } from './stranded-rows.js';

/** Keeps the reshapes of one upgrade, and the tables as classes declared them, in step with the database. */
export class Reshaper {
  reshapes: Reshape[];
  declared: TableSchema[];
  /** Whether the code has migrations that run after this one, in this upgrade or in another. */
  hasLaterSteps = false;
  /** The order of the migration that is running. */
  order = 0;
  readonly guesses = new Guesses();
  readonly joinTables = new JoinTables(this);
  readonly deferredRules = new DeferredRules(this);
  readonly strandedRows = new StrandedRows(this);

  constructor(
    readonly workspace: Workspace,
    readonly model: Model,
    saved: SavedState,
    readonly allowsDataLoss: boolean,
  ) {
    this.reshapes = structuredClone(saved.unfinished);
    this.declared = saved.declared;
  }

  find(table: string): Reshape | undefined {
    return this.reshapes.find(({ intended }) => sameName(intended.name, table));
  }

  /** Starts to track a table, or goes on. From here on its rules may be taken off, as `intended` has them. */
  open(table: TableSchema): Reshape {
    const { migration } = this.workspace;
    let reshape = this.find(table.name);
    if (!reshape) {
      const lifted = { indexes: [], foreignKeys: [] };
      this.reshapes.push(
        (reshape = { intended: table, notes: [], migration, callbacks: [], lifted, lostCascades: [] }),
      );
    }
    reshape.isFresh = true;
    reshape.missedRule = undefined;
    return reshape;
  }

  async actual({ intended }: Pick<Reshape, 'intended'>): Promise<TableSchema> {
    return requireTable(await this.workspace.tables(), intended.name);
  }

  async apply(operation: SchemaOperation): Promise<void> {
    await this.workspace.apply(operation);
    this.follow(operation);
  }

  /** Creates a class's table. Its rules come with the other constraints. */
  async createTable(table: TableSchema): Promise<void> {
    await this.strandedRows.noteCreation(table);
    await this.workspace.apply({
      kind: 'createTable',
      table: { ...withChecks(table, []), indexes: [], foreignKeys: [] },
    });
  }

  /** For an operation that stands for a change of the classes, so that what it adds is no extra. */
  async applyAsDeclared(operation: SchemaOperation): Promise<void> {
    const { declared } = this;
    await this.apply(operation);
    this.declared = operation.kind === 'createTable' ? [...declared, operation.table] : mirror(declared, operation);
  }

  /** Takes note of an operation that has been applied, or that had nothing left to do. */
  follow(operation: SchemaOperation): void {
    const reshape = this.find(tableNameOf(operation));
    this.joinTables.follow(operation);
    if (reshape && /^(?:add|create|drop)(?:Index|ForeignKey)/.test(operation.kind)) reshape.missedRule = undefined;
    if (operation.kind === 'dropTable') this.reshapes = this.reshapes.filter((each) => each !== reshape);
    for (const each of this.reshapes) {
      [each.intended] = mirror([each.intended], operation);
      if (each.beforeGuess) [each.beforeGuess] = mirror([each.beforeGuess], operation);
      if (operation.kind !== 'renameTable') continue;
      each.lostCascades = each.lostCascades.map((name) => (sameName(name, operation.table) ? operation.to : name));
    }
    if (/^(?:rename|drop)/.test(operation.kind)) this.declared = mirror(this.declared, operation);
    if (reshape && operation.kind === 'dropColumn') reshape.notes = without(reshape.notes, operation.column);
    if (reshape && operation.kind === 'renameColumn') {
      const note = findByName(reshape.notes, operation.column);
      if (note) note.name = operation.to;
    }
  }

  /** Drops a column that only stood in for another, or that was waiting to be dropped. */
  async discard(reshape: Reshape, column: string): Promise<void> {
    const operation = { kind: 'dropColumn', table: reshape.intended.name, column } as const;
    await this.workspace.apply(operation);
    if (findByName(reshape.notes, column)?.dropped) this.follow(operation);
    else reshape.notes = without(reshape.notes, column);
  }
}
