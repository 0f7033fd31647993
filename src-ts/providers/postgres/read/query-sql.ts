// Query trees as statements. Names are quoted and values are bound.
import { InstarError } from '../../../errors.js';
import type { ColumnSchema, ColumnType, TableSchema } from '../../../model/schema.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { Aggregate, Comparison, Predicate, TableQuery } from '../../query-tree.js';
import { keyOrder } from '../ddl/row-rules.js';
import type { Statement } from '../server/client.js';
import { BASE_TYPES, toWire } from '../sql/column-types.js';
import { quoteName, quoteNames } from '../sql/names.js';

const OPERATORS: Record<Comparison, string> = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' };
const SMALL_INTEGERS: readonly ColumnType[] = ['byte', 'short', 'int'];

/** Builds one statement on one table, which it calls `t`. */
export class QueryBuilder {
  private readonly values: (string | null)[] = [];

  constructor(private readonly table: TableSchema) {}

  select(columns: readonly ColumnSchema[], query: TableQuery): Statement {
    const list = quoteNames(
      columns.map(({ name }) => name),
      't',
    );
    return this.statement(`SELECT ${list} ${this.rows(query, true)}`);
  }

  /** Gives the type of the result too. */
  aggregate(query: TableQuery, aggregate: Aggregate): [Statement, ColumnType] {
    if (aggregate.function === 'count') {
      return [this.statement(`SELECT count(*) FROM (SELECT ${this.rows(query)}) rows`), 'double'];
    }
    const { name, type } = requireColumn(this.table, aggregate.column);
    const values = `(SELECT ${this.operand(name)} AS v ${this.rows(query)}) rows`;
    if (aggregate.function === 'min' || aggregate.function === 'max') {
      // PostgreSQL has no min or max of a boolean, a uuid or bytes, but it can sort them.
      const order = aggregate.function === 'min' ? 'ASC' : 'DESC';
      return [this.statement(`SELECT v FROM ${values} WHERE v IS NOT NULL ORDER BY v ${order} LIMIT 1`), type];
    }
    const isExact = type === 'long' || type === 'decimal';
    const resultType = !isExact ? 'double' : aggregate.function === 'sum' ? type : 'decimal';
    return [this.statement(`SELECT ${aggregate.function}(v) FROM ${values}`), resultType];
  }

  /** Takes values that are checked and encoded. */
  update(query: TableQuery, changes: readonly { column: ColumnSchema; text: string | null }[]): Statement {
    const assignments = changes.map(({ column, text }) => `${quoteName(column.name)} = ${this.bind(text)}`);
    const set = withVersion(
      this.table,
      assignments,
      changes.map(({ column }) => column),
    );
    return this.statement(`UPDATE ${quoteName(this.table.name)} t SET ${set}${this.targets(query)}`);
  }

  delete(query: TableQuery): Statement {
    return this.statement(`DELETE FROM ${quoteName(this.table.name)} t${this.targets(query)}`);
  }

  private statement(text: string): Statement {
    return { text, values: this.values };
  }

  private bind(text: string | null): string {
    return `$${this.values.push(text)}`;
  }

  private targets(query: TableQuery): string {
    if (!isPaged(query)) return this.where(query);
    return ` WHERE (${keyOrder(this.table)}) IN (SELECT ${keyOrder(this.table)} ${this.rows(query)} FOR UPDATE)`;
  }

  private rows(query: TableQuery, isOrdered = isPaged(query)): string {
    const { orderBy = [], skip, take } = query;
    let text = `FROM ${quoteName(this.table.name)} t${this.where(query)}`;
    if (isOrdered) {
      const terms = orderBy.map(({ column, descending }) => this.operand(column) + (descending ? ' DESC' : ''));
      text += ` ORDER BY ${[...terms, keyOrder(this.table)].join(', ')}`;
    }
    if (take !== undefined) text += ` LIMIT ${this.bind(String(take))}`;
    return skip ? `${text} OFFSET ${this.bind(String(skip))}` : text;
  }

  private where({ filter }: TableQuery): string {
    return filter ? ` WHERE ${this.predicate(filter)}` : '';
  }

  /** Text compares by code point even in a column that another tool made. A json value compares as its text. */
  private operand(name: string): string {
    const column = requireColumn(this.table, name);
    const reference = `t.${quoteName(column.name)}`;
    return column.type === 'json' || column.type === 'string' ? `${reference}::text COLLATE "C"` : reference;
  }

  /** The column's type, but wide enough for a value that the column could not hold. */
  private comparedType(name: string): string {
    const { type } = requireColumn(this.table, name);
    return SMALL_INTEGERS.includes(type) ? 'bigint' : type === 'json' ? 'text' : BASE_TYPES[type];
  }

  private wire(name: string, text: string): string {
    if (!text.includes('\0')) return toWire(requireColumn(this.table, name).type, text);
    const message = `${this.table.name}.${name} cannot be compared with text that holds NUL, which PostgreSQL lacks.`;
    throw new InstarError('INVALID_VALUE', message, { table: this.table.name, column: name });
  }

  private predicate(predicate: Predicate): string {
    switch (predicate.kind) {
      case 'compare': {
        const { column, comparison, value } = predicate;
        const parameter = `${this.bind(this.wire(column, value))}::${this.comparedType(column)}`;
        return `${this.operand(column)} ${OPERATORS[comparison]} ${parameter}`;
      }
      case 'isNull':
        return `t.${quoteName(requireColumn(this.table, predicate.column).name)} IS NULL`;
      case 'like':
        return `${this.operand(predicate.column)} LIKE ${this.bind(this.wire(predicate.column, predicate.pattern))}`;
      case 'in':
        return this.oneOf(predicate.columns, predicate.tuples);
      case 'not':
        return `NOT (${this.predicate(predicate.operand)})`;
      default: {
        const { kind, operands } = predicate;
        if (operands.length === 0) return String(kind === 'and');
        return `(${operands.map((operand) => this.predicate(operand)).join(` ${kind.toUpperCase()} `)})`;
      }
    }
  }

  /** One array a column, so that no list meets the limit on parameters. */
  private oneOf(columns: string[], tuples: string[][]): string {
    const arrays = columns.map((name, place) => {
      const items = tuples.map((tuple) => `"${this.wire(name, tuple[place]).replace(/["\\]/g, '\\$&')}"`);
      return `${this.bind(`{${items.join(',')}}`)}::${this.comparedType(name)}[]`;
    });
    const operands = columns.map((name) => this.operand(name)).join(', ');
    if (columns.length === 1) return `${operands} = ANY (${arrays[0]})`;
    return `(${operands}) IN (SELECT * FROM unnest(${arrays.join(', ')}))`;
  }
}

function isPaged({ skip, take }: TableQuery): boolean {
  return Boolean(skip) || take !== undefined;
}

/** The SET list of an update, which always raises the row's version. */
export function withVersion(table: TableSchema, assignments: string[], assigned: readonly ColumnSchema[]): string {
  const raised = table.columns
    .filter((column) => column.type === 'version' && !assigned.includes(column))
    .map(({ name }) => `${quoteName(name)} = ${quoteName(name)} + 1`);
  const first = quoteName(table.columns[0].name);
  return [...assignments, ...raised].join(', ') || `${first} = ${first}`;
}
