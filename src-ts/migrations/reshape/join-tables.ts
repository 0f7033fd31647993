/**
 * A join table has no class to alter, so it follows its ends. After `renameTable('Posts', 'Articles')`:
 *
 *   PostsTags (postId, tagId)  ->  ArticlesTags (postId, tagId), with the same links
 *
 * A migration may also list that work itself, so it is done as late as it can be: when a step names the join table in
 * its new form, when the migration of a frozen class ends, or when the upgrade does.
 */
import type { SchemaOperation } from '../../model/operations.js';
import { plainColumns } from '../../model/rules.js';
import { findByName, sameName, type TableSchema } from '../../model/schema.js';
import { hasName, sameNames, sameRules, sameType, without } from '../../schema/compare.js';
import { renameSteps } from '../../schema/diff.js';
import { findDifferences } from '../../schema/model-check.js';
import { hasPhrase } from '../../sql/text.js';
import { tableNameOf } from '../authoring/steps.js';
import { tryConstraints } from './deferred.js';
import {
  followedName,
  followingEnds,
  type FormerNames,
  isJoinShaped,
  isLeftBehind,
  joinsAmong,
  matchSides,
} from './join-shape.js';
import type { Reshaper } from './reshaper.js';

export class JoinTables {
  /** What classes have asked for. `dueAfter` is the order of the migration at whose end it must be there. */
  #promised: { name: string; table: TableSchema; dueAfter: number }[] = [];
  /** Created in this upgrade, perhaps before the step that lists them. */
  #created: string[] = [];
  /** The tables that were renamed, or that had a column renamed or altered. */
  #changedEnds: string[] = [];
  readonly #former: FormerNames = { tables: [], columns: [] };

  constructor(private readonly reshaper: Reshaper) {}

  promise(tables: readonly TableSchema[], dueAfter: number): void {
    for (const table of tables)
      this.#promised = [...without(this.#promised, table.name), { name: table.name, table, dueAfter }];
  }

  follow(operation: SchemaOperation): void {
    if (operation.kind === 'renameTable') this.#former.tables.push({ from: operation.table, to: operation.to });
    if (operation.kind === 'renameColumn') this.#former.columns.push(operation.column);
    if (operation.kind === 'renameTable') this.#changedEnds.push(operation.to);
    else if (operation.kind === 'renameColumn' || operation.kind === 'alterColumn')
      this.#changedEnds.push(operation.table);
  }

  /** Before SQL or row access with these words. One that names a column as it still is leaves the table as it is. */
  async beforeUse(words: readonly string[]): Promise<void> {
    const creates = (name: string): boolean =>
      [
        ['create', 'table'],
        ['not', 'exists'],
        ['rename', 'to'],
      ].some((phrase) => hasPhrase(words, ...phrase, name));
    await this.#dropUnused(({ name }) => creates(name) || hasPhrase(words, 'drop', 'table'));
    for (const wanted of await this.#wanted()) {
      if (!hasName(words, wanted.name) || creates(wanted.name)) continue;
      const columns = findByName(await this.reshaper.workspace.tables(), wanted.name)?.columns ?? [];
      if (!columns.some(({ name }) => hasName(words, name) && !findByName(wanted.columns, name)))
        await this.#make(wanted);
    }
  }

  async beforeOperation(operation: SchemaOperation): Promise<void> {
    const table = tableNameOf(operation);
    const taken = operation.kind === 'renameTable' ? operation.to : operation.kind === 'createTable' ? table : '';
    const losesEnd = operation.kind === 'dropTable' || operation.kind === 'dropPrimaryKey';
    await this.#dropUnused(
      ({ name, foreignKeys }) =>
        sameName(name, taken) || (losesEnd && foreignKeys.some((key) => sameName(key.principalTable, table))),
    );
    if (operation.kind !== 'createTable') await this.#makeMissing(({ name }) => sameName(name, table));
    if (operation.kind === 'dropTable' || operation.kind === 'renameTable')
      this.#promised = without(this.#promised, table);
  }

  /** A row callback may add links, and cannot change the schema. */
  beforeCallback(): Promise<void> {
    return this.#makeMissing(({ name }) => findByName(this.#promised, name) !== undefined);
  }

  async endMigration(nextOrder: number): Promise<void> {
    for (const { name, table } of this.#promised.filter(({ dueAfter }) => dueAfter < nextOrder)) {
      if (await this.#make(table)) this.#promised = without(this.#promised, name);
    }
  }

  /** Brings today's join tables in line, where this upgrade has touched one of their ends. */
  async endUpgrade(): Promise<void> {
    const { model, reshapes } = this.reshaper;
    const reshaped = reshapes.map(({ intended }) => intended.name);
    for (const table of model.tables.slice(model.entities.length)) {
      const hasEndIn = (names: string[]): boolean =>
        table.foreignKeys.some((key) => hasName(names, key.principalTable));
      const mayCreate = hasEndIn(reshaped) || findByName(this.#promised, table.name) !== undefined;
      if (mayCreate || hasEndIn(this.#changedEnds)) await this.#make(table, mayCreate, model.tables);
    }
  }

  async #wanted(): Promise<TableSchema[]> {
    const promised = this.#promised.map(({ table }) => table);
    if (this.#changedEnds.length === 0) return promised;
    const tables = await this.#tables();
    const { model } = this.reshaper;
    const followed = joinsAmong(tables, model)
      .filter((join) => isLeftBehind(join, this.#changedEnds, model))
      .flatMap((join) => followingEnds(join, tables, this.#former) ?? []);
    return [...promised, ...followed.filter(({ name }) => !findByName(promised, name))];
  }

  /** With the foreign keys that are lifted for now. */
  async #tables(): Promise<TableSchema[]> {
    return (await this.reshaper.workspace.tables()).map((table) => this.reshaper.find(table.name)?.intended ?? table);
  }

  async #makeMissing(isMeant: (table: TableSchema) => boolean): Promise<void> {
    for (const wanted of (await this.#wanted()).filter(isMeant)) {
      if (!findByName(await this.reshaper.workspace.tables(), wanted.name)) await this.#make(wanted);
    }
  }

  /**
   * Creates the table, or brings it along. False while its ends are not those that it refers to. A join table that is
   * among `kept` is wanted under its present name, so it is not the one that was left behind.
   */
  async #make(
    wanted: TableSchema,
    mayCreate = true,
    kept: readonly { name: string }[] = this.#promised,
  ): Promise<boolean> {
    const { reshaper } = this;
    const tables = await this.#tables();
    const hasEnds = wanted.foreignKeys.every((key) =>
      sameNames(findByName(tables, key.principalTable)?.primaryKey ?? [], key.principalColumns),
    );
    if (!hasEnds) return false;
    const isRenamed = (join: TableSchema): boolean =>
      sameName(followedName(join, this.#former), wanted.name) && !findByName(kept, join.name);
    const existing = findByName(tables, wanted.name) ?? joinsAmong(tables, reshaper.model).find(isRenamed);
    if (!existing) {
      if (!mayCreate) return false;
      await reshaper.createTable(wanted);
      this.#created.push(wanted.name);
    } else if (findDifferences([existing], [wanted]).length === 0 || !(await this.#bringAlong(existing, wanted))) {
      return true;
    }
    const reshape = reshaper.open(await reshaper.actual({ intended: wanted }));
    const isOnSide = (columns: string[] = []): boolean =>
      wanted.foreignKeys.some((key) => sameNames(key.columns, columns));
    const extras = reshape.intended.indexes.filter((index) => index.unique || !isOnSide(plainColumns(index)));
    reshape.intended = { ...reshape.intended, ...wanted, indexes: [...wanted.indexes, ...extras] };
    reshaper.declared = [...without(reshaper.declared, wanted.name), wanted];
    if (this.#areEndsReady(wanted, await reshaper.workspace.tables())) await tryConstraints(reshaper, [reshape]);
    return true;
  }

  async #bringAlong(join: TableSchema, wanted: TableSchema): Promise<boolean> {
    const { reshaper } = this;
    const renames = isJoinShaped(join) ? matchSides(join, wanted) : undefined;
    if (!renames) return false;
    const table = wanted.name;
    if (!sameName(join.name, table)) await reshaper.apply({ kind: 'renameTable', table: join.name, to: table });
    for (const { from, to } of renameSteps(renames))
      await reshaper.apply({ kind: 'renameColumn', table, column: from, to });
    const { columns } = await reshaper.actual({ intended: wanted });
    for (const column of wanted.columns.filter((each) => !sameRules(each, findByName(columns, each.name)!))) {
      await reshaper.apply({ kind: 'alterColumn', table, column });
    }
    return true;
  }

  /** An end's new key may itself be waiting for its migration to end. */
  #areEndsReady({ columns, foreignKeys }: TableSchema, tables: readonly TableSchema[]): boolean {
    return foreignKeys.every((key) => {
      const end = findByName(tables, key.principalTable)!;
      const agrees = (name: string, place: number): boolean =>
        sameType(findByName(columns, name)!, findByName(end.columns, key.principalColumns[place])!);
      return sameNames(end.primaryKey, key.principalColumns) && key.columns.every(agrees);
    });
  }

  /** A join table that came early gives way while it has no links. It comes back if it is still wanted. */
  async #dropUnused(isInTheWay: (table: TableSchema) => boolean): Promise<void> {
    const { workspace } = this.reshaper;
    for (const name of this.#created) {
      const table = findByName(await workspace.tables(), name);
      if (!table || !findByName(this.#promised, name) || !isInTheWay(table) || (await workspace.hasRow(name))) continue;
      await this.reshaper.apply({ kind: 'dropTable', table: name });
      this.#created = this.#created.filter((each) => each !== name);
    }
  }
}
