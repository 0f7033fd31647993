// A class's `static indexes` and `static checks`. A plain name in them is a property's, and a name in SQL a column's.
import { describeValue } from './describe-value.js';
import { checkOptionNames, invalidModel } from './model-error.js';
import { type IndexColumn, readCheck, readIndexParts, readWhere } from './rule-options.js';
import { columnsInSql } from './rule-sql.js';
import { type CheckSchema, type ColumnSchema, findByName, type IndexPart, type IndexSchema } from './schema.js';

/** An entry of a class's `static indexes`. */
export type IndexDefinition =
  | readonly IndexColumn[]
  | {
      readonly columns: readonly IndexColumn[];
      readonly unique?: boolean;
      /** An SQL condition. Only the rows that meet it are indexed. */
      readonly where?: string;
      readonly name?: string;
    };

/** One that has no name is named after its table. */
export type EntityIndex = Omit<IndexSchema, 'name'> & { name?: string };

export function readClassRules(
  entityClass: object,
  columns: readonly ColumnSchema[],
  columnOf: (property: string) => ColumnSchema | undefined,
): { indexes: EntityIndex[]; checks: CheckSchema[] } {
  const { indexes = [], checks = {} } = entityClass as { indexes?: unknown; checks?: unknown };
  if (!Array.isArray(indexes)) {
    throw invalidModel("static indexes must be a list, such as [['lastName', 'firstName']].");
  }
  if (typeof checks !== 'object' || checks === null || Symbol.iterator in checks) {
    throw invalidModel("static checks must be an object, such as { positiveVotes: 'votes >= 0' }.");
  }
  const reader = new RuleReader(columns, columnOf);
  return { indexes: indexes.map((definition) => reader.index(definition)), checks: reader.checks(checks) };
}

class RuleReader {
  constructor(
    private readonly columns: readonly ColumnSchema[],
    private readonly columnOf: (property: string) => ColumnSchema | undefined,
  ) {}

  index(definition: unknown): EntityIndex {
    const options = Array.isArray(definition) ? { columns: definition } : definition;
    checkOptionNames('An entry of static indexes', options, ['columns', 'unique', 'where', 'name']);
    const { columns: listed, unique = false, where, name } = options as Record<string, unknown>;
    const parts = readIndexParts(listed);
    const names = parts?.map((part) => (typeof part === 'string' ? part : 'column' in part ? part.column : part.sql));
    const isNamed = name === undefined || (typeof name === 'string' && name !== '');
    if (!parts || new Set(names).size < parts.length || typeof unique !== 'boolean' || !isNamed) {
      throw invalidModel(
        `${describeValue(definition)} is not an index. Write { columns: ['a', 'b'], unique: true, name: 'UQ_ab' }.`,
      );
    }
    const index = { columns: parts.map((part) => this.#part(part)), unique, ...readWhere(where) };
    this.#requireColumns('static indexes', index.where);
    return name === undefined ? index : { ...index, name };
  }

  checks(definitions: object): CheckSchema[] {
    const checks = Object.entries(definitions).map(([name, sql]) => readCheck(name, sql));
    for (const check of checks) {
      this.#requireColumns(`The check ${check.name}`, check.sql);
      if (findByName(checks, check.name) === check) continue;
      throw invalidModel(`Two checks are named ${check.name}, without regard to case.`, { constraint: check.name });
    }
    return checks;
  }

  #part(part: IndexPart): IndexPart {
    if (typeof part === 'string') return this.#indexable(part);
    if ('column' in part) return { ...part, column: this.#indexable(part.column) };
    this.#requireColumns('static indexes', part.sql);
    return part;
  }

  #indexable(property: string): string {
    const column = this.columnOf(property);
    if (column && column.type !== 'json') return column.name;
    const reason = column ? 'is json and cannot be indexed' : 'is not a column';
    const advice = !column && findByName(this.columns, property) ? ' Name its property, exactly as it is spelt.' : '';
    throw invalidModel(`static indexes names '${property}', which ${reason}.${advice}`, { column: property });
  }

  #requireColumns(subject: string, sql = ''): void {
    const column = columnsInSql(sql).find((name) => !findByName(this.columns, name));
    if (column === undefined) return;
    const meant = this.columnOf(column)?.name;
    const advice = meant ? `In SQL, write its columnName: ${meant}.` : 'SQL here reads only columns of the same row.';
    throw invalidModel(`${subject} names '${column}', which is not a column. ${advice}`, { column });
  }
}
