// Tables as instardb sees them. Three sources make each one, and each may only choose among what those above it allow:
//
//   PostgreSQL's catalog     "meta" is a jsonb, "age" a smallint with a check      catalog-sql.ts
//   the table's note         "age" is a byte                                       notes.ts
//   the context's class      "meta" is column.json(), and not a string             columns.ts
//
// So a table that another tool made is taken as it is. How each part is really held goes into sql/stored.ts.
import { withChecks } from '../../../model/rules.js';
import { type DeleteAction, findByName, type ForeignKeySchema, type IndexSchema } from '../../../model/schema.js';
import type { TableSchema } from '../../../model/schema.js';
import { sameNames } from '../../../schema/compare.js';
import type { ConnectOptions } from '../../provider.js';
import { checkName, columnCheckName, foreignKeyName, indexName } from '../sql/names.js';
import { storedRules, storedTables } from '../sql/stored.js';
import type { CatalogForeignKey, CatalogIndex, CatalogTable } from './catalog-sql.js';
import { isSerial, readColumn } from './columns.js';
import { type ColumnNote, parseNote, type TableNote } from './notes.js';

/** The tables of a context's classes, or 'richest' to read each column as the type that says most. */
type Classes = readonly TableSchema[] | 'richest' | undefined;

const ACTIONS: Record<string, [sql: string, ours?: Exclude<DeleteAction, 'restrict'>]> = {
  a: ['NO ACTION'],
  r: ['RESTRICT'],
  c: ['CASCADE', 'cascade'],
  n: ['SET NULL', 'setNull'],
  d: ['SET DEFAULT'],
};

/** A schema at one stamp. */
export class Catalog {
  readonly stamp: string;
  private readonly sources: CatalogTable[];
  private readonly byClasses = new WeakMap<object, TableSchema[]>();

  /** Takes the row that `catalogSql` gives. */
  constructor([stamp, tables]: (string | null)[]) {
    this.stamp = stamp!;
    this.sources = JSON.parse(tables ?? '[]');
  }

  tablesFor({ classes }: Pick<ConnectOptions, 'classes'>): TableSchema[] {
    if (classes === 'richest') return this.sources.map((source) => readTable(source, classes));
    const declared = classes?.();
    const key = declared ?? this;
    if (!this.byClasses.has(key))
      this.byClasses.set(
        key,
        this.sources.map((source) => readTable(source, declared)),
      );
    return this.byClasses.get(key)!;
  }
}

function readTable(source: CatalogTable, classes: Classes): TableSchema {
  const ownNote = parseNote<TableNote>(source.note);
  const note = ownNote ?? noteInComments(source);
  const declared = classes === 'richest' ? classes : classes && findByName(classes, source.name);
  const [key, sources] = [source.indexes?.find((index) => index.primary), source.columns ?? []];
  const primaryKey = key?.columns ?? [];
  const identity =
    sources.find((column) => column.identity) ??
    sources.find((column) => isSerial(column) && primaryKey.includes(column.name)) ??
    sources.find(isSerial);

  const columns = sources.map((column) =>
    readColumn(column, {
      isKey: primaryKey.includes(column.name),
      hasCheck: source.checks?.includes(columnCheckName(column.name)) === true,
      mayBeIdentity: column === identity,
      isLossless: classes === undefined,
      note: note.columns?.find(({ name }) => name === column.name),
      declared: declared === 'richest' ? declared : declared && findByName(declared.columns, column.name),
    }),
  );
  const listed = (note.order ?? []).flatMap((name) => columns.find((column) => column.name === name) ?? []);
  const checks = (note.checks ?? []).filter(({ name }) => source.checks?.includes(checkName(name)));
  for (const check of checks) storedRules.set(check, { name: checkName(check.name) });

  // No class can declare such an index, which is usually a GIN.
  const isOnJson = (index: CatalogIndex): boolean =>
    columns.some(({ name, type }) => type === 'json' && index.columns?.includes(name));
  const table = withChecks(
    {
      name: source.name,
      columns: [...new Set([...listed, ...columns])],
      primaryKey,
      indexes: (source.indexes ?? []).flatMap((index) =>
        index === key || isOnJson(index) ? [] : readIndex(source.name, index, note),
      ),
      foreignKeys: (source.foreignKeys ?? []).map((foreignKey) => readForeignKey(foreignKey, note, declared)),
    },
    checks,
  );
  const { distribution } = source;
  storedTables.set(table, {
    keyName: key?.name,
    isReordered: listed.length > 0,
    hasCommentNotes: !ownNote && Object.values(note).some((list) => list.length > 0),
    distribution: distribution ? { ...distribution, column: distribution.column ?? undefined } : undefined,
  });
  return table;
}

/** Another tool's partial and expression indexes are left out, and so left alone. */
function readIndex(table: string, source: CatalogIndex, note: TableNote): IndexSchema | [] {
  const { name: storedName, columns, unique, isConstraint } = source;
  const isNamed = (name: string): boolean => indexName(table, name) === storedName;
  const noted = note.indexes?.find(({ name }) => isNamed(name));
  if (!noted && source.isComputed) return [];
  const stem = storedName.replace(/_[^_]*$/, '');
  const index = { name: isNamed(stem) ? stem : storedName, columns: columns!, unique, ...noted };
  storedRules.set(index, { name: storedName, isDerived: isNamed(index.name), isConstraint });
  return index;
}

function readForeignKey(
  source: CatalogForeignKey,
  note: TableNote,
  declared?: TableSchema | 'richest',
): ForeignKeySchema {
  const { columns, principalTable, principalColumns } = source;
  const [[deleteSql, onDelete = 'restrict'], [updateSql, onUpdate]] = [
    ACTIONS[source.onDelete],
    ACTIONS[source.onUpdate],
  ];
  const noted = note.foreignKeys?.find(({ name }) => foreignKeyName(name) === source.name);
  const key: ForeignKeySchema = {
    name: noted?.name ?? source.name,
    columns,
    principalTable,
    principalColumns,
    onDelete,
  };
  // A class need not repeat another tool's ON UPDATE.
  const isDeclared =
    declared === 'richest' || declared?.foreignKeys.some((it) => it.onUpdate && sameNames(it.columns, columns));
  if (onUpdate && (noted?.onUpdate ?? isDeclared)) key.onUpdate = onUpdate;

  const clauses = [
    source.isFullMatch && 'MATCH FULL',
    `ON UPDATE ${updateSql} ON DELETE ${deleteSql}`,
    source.isDeferrable && 'DEFERRABLE',
    source.isDeferred && 'INITIALLY DEFERRED',
  ];
  storedRules.set(key, {
    name: source.name,
    clauses: clauses.filter(Boolean).join(' '),
    comment: source.comment ?? undefined,
  });
  return key;
}

/** The first release kept a note in the comment of each column, index and foreign key. */
function noteInComments({ columns, indexes, foreignKeys }: CatalogTable): TableNote {
  const read = <Note>({ comment }: { comment: string | null }): Note | undefined =>
    parseNote<Note>(/^instardb:(.*)/s.exec(comment ?? '')?.[1]);
  const noted = (columns ?? []).flatMap((column) => {
    const note = read<ColumnNote & { position?: number }>(column);
    return note ? { ...note, name: column.name, ...(column.identity && { identity: true as const }) } : [];
  });
  const placed = noted.filter(({ position }) => position !== undefined);
  return {
    columns: noted,
    order: placed.sort((left, right) => left.position! - right.position!).map(({ name }) => name),
    indexes: (indexes ?? []).flatMap((index) => {
      const note = read<{ name: string }>(index);
      return note ? { name: note.name, columns: index.columns!, unique: index.unique } : [];
    }),
    foreignKeys: (foreignKeys ?? []).flatMap((key) => read<{ name: string }>(key) ?? []),
  };
}
