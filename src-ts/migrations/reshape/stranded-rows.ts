// Refuses to start an empty table where a set or a relation may only have been given another name.
import { InstarError } from '../../errors.js';
import { findByName, type TableSchema } from '../../model/schema.js';
import { hasName } from '../../schema/compare.js';
import { looksRenamed } from '../../schema/model-check.js';
import type { Reshaper } from './reshaper.js';

export class StrandedRows {
  #suspects: { from: string; to: string; migration: string }[] = [];

  constructor(private readonly reshaper: Reshaper) {}

  /** Call before a class creates its table. */
  async noteCreation(table: TableSchema): Promise<void> {
    const { workspace, model, declared, allowsDataLoss } = this.reshaper;
    for (const old of allowsDataLoss ? [] : await workspace.tables()) {
      const hasLostItsSet =
        !findByName(model.tables, old.name) && (declared.length === 0 || findByName(declared, old.name));
      if (hasLostItsSet && looksRenamed(old, table))
        this.#suspects.push({ from: old.name, to: table.name, migration: workspace.migration });
    }
  }

  /** A later step that names the old table has not forgotten it. */
  noteUse(names: readonly string[]): void {
    this.#suspects = this.#suspects.filter(({ from }) => !hasName(names, from));
  }

  async refuse(): Promise<void> {
    const { workspace } = this.reshaper;
    for (const { from, to, migration } of this.#suspects) {
      if (!findByName(await workspace.tables(), from) || !(await workspace.hasRow(from))) continue;
      workspace.migration = migration;
      throw new InstarError(
        'DATA_LOSS',
        `alterTable would create ${to} empty, while ${from} has like columns, holds rows and is no longer in the context. ` +
          `That looks like a rename. If it is one, call renameTable('${from}', '${to}') first. If not, call ` +
          `dropTable('${from}'), or set allowDataLoss to leave its rows where they are.`,
        { table: from },
      );
    }
  }
}
