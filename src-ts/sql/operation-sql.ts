// instardb's SQL as text: written here, and scanned for its words in text.ts. Only crates/instar-sql parses it.
//
// Running an operation's SQL equals applying the operation, which is what makes a script equal to its migration:
//
//   { kind: 'addCheck', table: 'Issues', check: { name: 'positiveVotes', sql: 'votes >= 0' } }
//   ALTER TABLE "Issues" ADD CONSTRAINT "positiveVotes" CHECK (votes >= 0)
//
// Names and values are always quoted. So is a rule's own SQL, unless it plainly cannot reach beyond its place.
import { COLUMN_TYPES } from '../model/column-types.js';
import type { SchemaOperation } from '../model/operations.js';
import { isSelfContained } from '../model/rule-sql.js';
import { plainColumns } from '../model/rules.js';
import type { CheckSchema, ColumnSchema, DeleteAction, ForeignKeySchema, IndexPart } from '../model/schema.js';
import { type IndexSchema, isNumberType, type TableSchema } from '../model/schema.js';

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** `text` is in the form that `toText` writes for the column's type. */
export function literalSql(column: Pick<ColumnSchema, 'type'>, text: string | null): string {
  if (text === null) return 'NULL';
  if (column.type === 'boolean') return text === 'true' ? 'TRUE' : 'FALSE';
  if (column.type === 'binary') return `X${quoteText(text)}`;
  const isPlainNumber = isNumberType(column.type) && text !== '-0' && /^-?\d+(\.\d+)?$/.test(text);
  return isPlainNumber ? text : quoteText(text);
}

/** The statements, without their semicolons. */
export function operationSql(operation: SchemaOperation): string[] {
  if (operation.kind === 'createTable') return [createTableSql(operation.table)];
  const table = quoteName(operation.table);
  const alter = (action: string): string[] => [`ALTER TABLE ${table} ${action}`];
  switch (operation.kind) {
    case 'dropTable':
      return [`DROP TABLE ${table}`];
    case 'renameTable':
      return alter(`RENAME TO ${quoteName(operation.to)}`);
    case 'addColumn': {
      const { column, fill } = operation;
      return alter(`ADD COLUMN ${columnSql(column)}${fill === undefined ? '' : ` FILL ${literalSql(column, fill)}`}`);
    }
    case 'dropColumn':
      return alter(`DROP COLUMN ${quoteName(operation.column)}`);
    case 'renameColumn':
      return alter(`RENAME COLUMN ${quoteName(operation.column)} TO ${quoteName(operation.to)}`);
    case 'alterColumn':
      return alter(`MODIFY COLUMN ${columnSql(operation.column)}`);
    case 'addPrimaryKey':
      return alter(`ADD PRIMARY KEY ${nameList(operation.columns)}`);
    case 'dropPrimaryKey':
      return alter('DROP PRIMARY KEY');
    case 'addForeignKey':
      return alter(`ADD ${foreignKeySql(operation.foreignKey)}`);
    case 'dropForeignKey':
      return alter(`DROP FOREIGN KEY ${quoteName(operation.name)}`);
    case 'createIndex': {
      const { name, unique } = operation.index;
      return [`CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${quoteName(name)} ON ${table} ${indexedSql(operation.index)}`];
    }
    case 'dropIndex':
      return [`DROP INDEX ${quoteName(operation.name)} ON ${table}`];
    case 'renameIndex':
      return alter(`RENAME INDEX ${quoteName(operation.name)} TO ${quoteName(operation.to)}`);
    case 'addCheck':
      return alter(`ADD ${checkSql(operation.check)}`);
    case 'dropCheck':
      return alter(`DROP CHECK ${quoteName(operation.name)}`);
    case 'advanceIdentity':
      return alter(`ADVANCE IDENTITY PAST ${literalSql({ type: 'long' }, operation.last)}`);
  }
}

function createTableSql({ name, columns, primaryKey, indexes, foreignKeys, checks = [] }: TableSchema): string {
  const lines = [
    ...columns.map(columnSql),
    ...(primaryKey.length > 0 ? [`PRIMARY KEY ${nameList(primaryKey)}`] : []),
    ...indexes.map(indexSql),
    ...foreignKeys.map(foreignKeySql),
    ...checks.map(checkSql),
  ];
  return `CREATE TABLE ${quoteName(name)} (\n  ${lines.join(',\n  ')}\n)`;
}

function columnSql(column: ColumnSchema): string {
  const parts = [quoteName(column.name), typeSql(column), column.nullable ? 'NULL' : 'NOT NULL'];
  if (column.ignoreCase) parts.push('IGNORE CASE');
  if (column.identity) parts.push('IDENTITY');
  if (column.defaultValue !== undefined) parts.push(`DEFAULT ${literalSql(column, column.defaultValue)}`);
  const sql = column.defaultValueSql;
  // Anything but a bare call is quoted, so that no comment or semicolon in it can reach the statement around it.
  if (sql !== undefined) parts.push(/^\w+(\(\))?$/.test(sql) ? `DEFAULT (${sql})` : `DEFAULT SQL ${quoteText(sql)}`);
  return parts.join(' ');
}

function typeSql({ type, maxLength, precision, scale, values }: ColumnSchema): string {
  if (values) return `ENUM(${values.map(quoteText).join(', ')})`;
  if (maxLength !== undefined) return `${type === 'binary' ? 'VARBINARY' : 'VARCHAR'}(${maxLength})`;
  if (scale !== undefined) return `DECIMAL(${precision ?? '*'}, ${scale})`;
  return precision === undefined ? COLUMN_TYPES[type].sql : `DECIMAL(${precision})`;
}

function indexSql(index: IndexSchema): string {
  const name = quoteName(index.name);
  if (index.unique && plainColumns(index)) return `CONSTRAINT ${name} UNIQUE ${indexedSql(index)}`;
  return `${index.unique ? 'UNIQUE ' : ''}INDEX ${name} ${indexedSql(index)}`;
}

function indexedSql({ columns, where }: IndexSchema): string {
  const partSql = (part: IndexPart): string => {
    if (typeof part === 'string') return quoteName(part);
    return ('column' in part ? quoteName(part.column) : `(${ruleSql(part.sql)})`) + (part.order ? ' DESC' : '');
  };
  return `(${columns.map(partSql).join(', ')})${where === undefined ? '' : ` WHERE ${ruleSql(where)}`}`;
}

function checkSql({ name, sql }: CheckSchema): string {
  return `CONSTRAINT ${quoteName(name)} CHECK (${ruleSql(sql)})`;
}

function ruleSql(sql: string): string {
  return isSelfContained(sql) ? sql : `SQL ${quoteText(sql)}`;
}

function foreignKeySql(key: ForeignKeySchema): string {
  const { name, columns, principalTable, principalColumns } = key;
  const principal = quoteName(principalTable) + (principalColumns.length > 0 ? ` ${nameList(principalColumns)}` : '');
  const actions = actionSql('DELETE', key.onDelete) + actionSql('UPDATE', key.onUpdate);
  return `CONSTRAINT ${quoteName(name)} FOREIGN KEY ${nameList(columns)} REFERENCES ${principal}${actions}`;
}

function actionSql(event: string, action: DeleteAction = 'restrict'): string {
  return action === 'restrict' ? '' : ` ON ${event} ${action === 'cascade' ? 'CASCADE' : 'SET NULL'}`;
}

function nameList(names: readonly string[]): string {
  return `(${names.map(quoteName).join(', ')})`;
}

/** Control characters are escaped, so that the text survives a change of line endings and prints safely. */
function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  if (!/\p{Cc}/u.test(text)) return quoted;
  return `U&${quoted.replace(/[\p{Cc}\\]/gu, (unit) => `\\${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)}`;
}
