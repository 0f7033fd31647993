// Schema operations as SQL in the embedded dialect. Running the text equals applying the operation.
import type { SchemaOperation } from '../model/operations.js';
import type { ColumnSchema, ColumnType, ForeignKeySchema, IndexSchema, TableSchema } from '../model/schema.js';
import { isNumberType } from '../model/schema.js';

const TYPE_NAMES: Record<ColumnType, string> = {
  byte: 'TINYINT',
  short: 'SMALLINT',
  int: 'INT',
  long: 'BIGINT',
  single: 'REAL',
  double: 'DOUBLE PRECISION',
  decimal: 'DECIMAL',
  boolean: 'BOOLEAN',
  version: 'ROWVERSION',
  string: 'TEXT',
  uuid: 'UUID',
  binary: 'BYTEA',
  json: 'JSON',
  dateTime: 'TIMESTAMPTZ',
  date: 'DATE',
  time: 'TIME',
};

const DELETE_ACTIONS = { restrict: '', cascade: ' ON DELETE CASCADE', setNull: ' ON DELETE SET NULL' };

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
      const { name, columns, unique } = operation.index;
      return [`CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${quoteName(name)} ON ${table} ${nameList(columns)}`];
    }
    case 'dropIndex':
      return [`DROP INDEX ${quoteName(operation.name)} ON ${table}`];
    case 'renameIndex':
      return alter(`RENAME INDEX ${quoteName(operation.name)} TO ${quoteName(operation.to)}`);
    case 'advanceIdentity':
      return alter(`ADVANCE IDENTITY PAST ${literalSql({ type: 'long' }, operation.last)}`);
  }
}

function createTableSql({ name, columns, primaryKey, indexes, foreignKeys }: TableSchema): string {
  const lines = [
    ...columns.map(columnSql),
    ...(primaryKey.length > 0 ? [`PRIMARY KEY ${nameList(primaryKey)}`] : []),
    ...indexes.map(indexSql),
    ...foreignKeys.map(foreignKeySql),
  ];
  return `CREATE TABLE ${quoteName(name)} (\n  ${lines.join(',\n  ')}\n)`;
}

function columnSql(column: ColumnSchema): string {
  const parts = [quoteName(column.name), typeSql(column), column.nullable ? 'NULL' : 'NOT NULL'];
  if (column.identity) parts.push('IDENTITY');
  if (column.defaultValue !== undefined) parts.push(`DEFAULT ${literalSql(column, column.defaultValue)}`);
  const sql = column.defaultValueSql;
  // Anything but a bare call is quoted, so that no comment or semicolon in it can reach the statement around it.
  if (sql !== undefined) parts.push(/^\w+(\(\))?$/.test(sql) ? `DEFAULT (${sql})` : `DEFAULT SQL ${quoteText(sql)}`);
  return parts.join(' ');
}

function typeSql({ type, maxLength, precision, scale }: ColumnSchema): string {
  if (maxLength !== undefined) return `${type === 'binary' ? 'VARBINARY' : 'VARCHAR'}(${maxLength})`;
  if (scale !== undefined) return `DECIMAL(${precision ?? '*'}, ${scale})`;
  return precision === undefined ? TYPE_NAMES[type] : `DECIMAL(${precision})`;
}

function indexSql({ name, columns, unique }: IndexSchema): string {
  return `${unique ? `CONSTRAINT ${quoteName(name)} UNIQUE` : `INDEX ${quoteName(name)}`} ${nameList(columns)}`;
}

function foreignKeySql({ name, columns, principalTable, principalColumns, onDelete }: ForeignKeySchema): string {
  const principal = quoteName(principalTable) + (principalColumns.length > 0 ? ` ${nameList(principalColumns)}` : '');
  return `CONSTRAINT ${quoteName(name)} FOREIGN KEY ${nameList(columns)} REFERENCES ${principal}${DELETE_ACTIONS[onDelete]}`;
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
