import { sameNames } from '../../schema/compare.js';
import type { SchemaOperation } from '../../model/operations.js';
import { defaultForeignKeyName, defaultIndexName, findByName } from '../../model/schema.js';
import type { ColumnSchema, ForeignKeySchema, IndexPart, IndexSchema, TableSchema } from '../../model/schema.js';
import { fromText } from '../../model/value-text.js';
import { columnCall } from './column-source.js';
import { type Call, call, type Expression, literal, object, optionsArgument } from './expression.js';

/** The chain of calls on a DbMigration that performs the operation. `tables` is the schema once it has run. */
export function operationCalls(operation: SchemaOperation, tables: readonly TableSchema[]): Call[] {
  if (operation.kind === 'createTable') return createTableCalls(operation.table, tables);
  return [call(`this.${operation.kind}`, literal(operation.table), ...argumentsOf(operation, tables))];
}

function argumentsOf(
  operation: Exclude<SchemaOperation, { kind: 'createTable' }>,
  tables: readonly TableSchema[],
): (Expression | undefined)[] {
  switch (operation.kind) {
    case 'renameTable':
      return [literal(operation.to)];
    case 'addColumn': {
      const { column, fill } = operation;
      const options = optionsArgument({ fill: fill === undefined ? undefined : fromText(column.type, fill) });
      return [literal(column.name), definition(column), options];
    }
    case 'alterColumn':
      return [literal(operation.column.name), definition(operation.column)];
    case 'dropColumn':
      return [literal(operation.column)];
    case 'renameColumn':
      return [literal(operation.column), literal(operation.to)];
    case 'addPrimaryKey':
      return [names(operation.columns)];
    case 'addForeignKey': {
      const { table, foreignKey } = operation;
      const options = foreignKeyOptions(table, foreignKey, tables);
      return [names(foreignKey.columns), literal(foreignKey.principalTable), options];
    }
    case 'createIndex':
      return [names(operation.index.columns), indexOptions(operation.table, operation.index)];
    case 'dropForeignKey':
    case 'dropIndex':
    case 'dropCheck':
      return [literal(operation.name)];
    case 'renameIndex':
      return [literal(operation.name), literal(operation.to)];
    case 'addCheck':
      return [literal(operation.check.name), literal(operation.check.sql)];
    case 'dropTable':
    case 'dropPrimaryKey':
    case 'advanceIdentity':
      return [];
  }
}

function createTableCalls(table: TableSchema, tables: readonly TableSchema[]): Call[] {
  const columns = object(
    table.columns.map((column) => [column.name, columnCall('c', column)]),
    true,
  );
  return [
    call('this.createTable', literal(table.name), { kind: 'arrow', parameters: ['c'], body: columns }),
    ...(table.primaryKey.length > 0 ? [call('.primaryKey', ...table.primaryKey.map(literal))] : []),
    ...table.foreignKeys.map((key) =>
      call('.foreignKey', literal(key.principalTable), names(key.columns), foreignKeyOptions(table.name, key, tables)),
    ),
    ...table.indexes.map((index) => call('.index', names(index.columns), indexOptions(table.name, index))),
    ...(table.checks ?? []).map(({ name, sql }) => call('.check', literal(name), literal(sql))),
  ];
}

function definition(column: ColumnSchema): Expression {
  return { kind: 'arrow', parameters: ['c'], body: columnCall('c', column) };
}

function names(columns: readonly IndexPart[]): Expression {
  return literal(columns.length === 1 ? columns[0] : columns);
}

function indexOptions(table: string, { name, columns, unique, where }: IndexSchema): Expression | undefined {
  return optionsArgument({
    unique: unique || undefined,
    where,
    name: name === defaultIndexName(table, columns) ? undefined : name,
  });
}

function foreignKeyOptions(
  table: string,
  key: ForeignKeySchema,
  tables: readonly TableSchema[],
): Expression | undefined {
  const { name, columns, principalTable, principalColumns, onDelete } = key;
  const toPrimaryKey = sameNames(findByName(tables, principalTable)?.primaryKey ?? [], principalColumns);
  return optionsArgument({
    principalColumns: toPrimaryKey ? undefined : principalColumns,
    cascadeDelete: onDelete === 'cascade' || undefined,
    onDelete: onDelete === 'setNull' ? onDelete : undefined,
    onUpdate: key.onUpdate,
    name: name === defaultForeignKeyName(table, principalTable, columns) ? undefined : name,
  });
}
