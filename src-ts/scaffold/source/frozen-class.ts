import { hasName } from '../../schema/compare.js';
import { type ColumnSchema, findByName, type TableSchema } from '../../model/schema.js';
import { pascalCase, unusedName } from './migration-name.js';
import { columnCall } from './column-source.js';
import { lineComment } from './escape.js';
import { type Call, call } from './expression.js';
import type { ModuleSource } from './module-source.js';

/** Declares classes with a table's columns and key, and none of its relations. `up` and `down` share those that they can. */
export class FrozenClasses {
  private readonly namesByShape = new Map<string, string>();

  constructor(
    private readonly source: ModuleSource,
    private readonly migrationClass: string,
  ) {}

  nameOf(table: TableSchema, moment: 'Before' | 'After'): string {
    const fields = columnFields(table, this.source);
    const shape = JSON.stringify([table.name, moment, table.primaryKey, fields.toSorted()]);
    let name = this.namesByShape.get(shape);
    if (name === undefined) {
      name = unusedName(`${pascalCase(table.name) ?? 'Table'}${moment}`, [
        this.migrationClass,
        ...this.namesByShape.values(),
      ]);
      this.namesByShape.set(shape, name);
      const comment = lineComment(`A frozen copy of ${table.name} ${moment.toLowerCase()} its rewrite.`);
      this.source.add(comment, `class ${name} {`, ...classBody(fields), '}');
    }
    return name;
  }
}

/** Even in a project with no semicolons, a field needs one before a bracket, which would index its value. */
export function classBody(fields: readonly string[]): string[] {
  return fields.map((field, position) =>
    /^\s*\[/.test(fields[position + 1] ?? '') ? field.replace(/;?$/, ';') : field,
  );
}

export function columnFields(
  table: TableSchema,
  source: ModuleSource,
  propertyOf = (column: string) => column,
): string[] {
  // A class's key is in the order of its properties.
  const keyColumns = table.primaryKey.map((column) => findByName(table.columns, column)!);
  return table.columns.map((column) => {
    const key = hasName(table.primaryKey, column.name);
    const placed = key ? keyColumns.shift()! : column;
    const { printer, style } = source;
    const property = propertyOf(placed.name);
    const columnName = property === placed.name ? undefined : placed.name;
    return printer.statement(1, `${printer.key(property)} = `, initializer(placed, key, style.typescript, columnName));
  });
}

function initializer(column: ColumnSchema, key: boolean, typescript: boolean, columnName?: string): Call {
  if (key && column.identity && column.type === 'int' && columnName === undefined) return call('column.id');
  const helper = columnCall('column', column, key, columnName);
  // Left to itself, TypeScript would take the default's shape for that of every row.
  const inferred = typescript && column.type === 'json' && column.defaultValue !== undefined;
  return inferred ? { ...helper, callee: 'column.json<unknown>' } : helper;
}
