// Query trees as statements. Names are quoted and values are bound.
import { InstarError } from '../../../errors.js';
import type { ColumnSchema, ColumnType, TableSchema } from '../../../model/schema.js';
import { tryValue } from '../../../model/values.js';
import { requireColumn } from '../../../schema/lookup.js';
import type { Lookup } from '../../native/sql-translation.js';
import type { Aggregate, Comparison, Predicate, TableQuery } from '../../query-tree.js';
import { keyOrder } from '../ddl/row-rules.js';
import type { Statement } from '../server/pipeline.js';
import { ColumnCodec } from '../sql/column-codec.js';
import { BASE_TYPES, toWire } from '../sql/column-types.js';
import { arrayText, lookupOf, reading, wrap } from '../sql/foreign-types.js';
import { quoteName } from '../sql/names.js';
import { storedColumns, storedTables } from '../sql/stored.js';

const OPERATORS: Record<Comparison, string> = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' };
const SMALL_INTEGERS: readonly ColumnType[] = ['byte', 'short', 'int'];

/** Builds one statement on one table, which it calls `t`. */
export class QueryBuilder {
  private readonly values: (string | null)[] = [];

  constructor(private readonly table: TableSchema) {}

  select(codecs: readonly ColumnCodec[], query: TableQuery): Statement {
    return this.statement(`SELECT ${codecs.map(({ output }) => output).join(', ')} ${this.rows(query, true)}`);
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
    const key = keyOrder(this.table);
    if (!storedTables.get(this.table)?.distribution)
      return ` WHERE (${key}) IN (SELECT ${key} ${this.rows(query)} FOR UPDATE)`;
    // Citus cannot lock rows across shards, so each row is asked again whether it still matches.
    const page = `(${key}) IN (SELECT ${key} ${this.rows(query)})`;
    return ` WHERE ${page}${query.filter ? ` AND ${this.predicate(query.filter)}` : ''}`;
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
    const isText = column.type === 'json' || column.type === 'string';
    return isText ? `${wrap(reading(column), reference)}::text COLLATE "C"` : reference;
  }

  /** The column's type, but wide enough for a value that the column could not hold. */
  private comparedType(name: string, values: readonly string[]): string {
    const column = requireColumn(this.table, name);
    const { type } = column;
    // As a double, the real that was written as 0.1 is a little more than that.
    const isReal = type === 'single' && storedColumns.get(column)?.type === 'real';
    if (isReal && values.every((value) => tryValue(column, Number(value)) !== undefined)) return 'real';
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
        if (this.isFinerThanDates(column)) return this.compareInstant(column, comparison, value);
        const lookup = comparison === 'eq' ? this.lookup(column, [value]) : undefined;
        const parameter = `${this.bind(this.wire(column, value))}::${lookup?.type ?? this.comparedType(column, [value])}`;
        if (!lookup) return `${this.operand(column)} ${OPERATORS[comparison]} ${parameter}`;
        const byIndex = `${lookup.reference} = ${parameter}`;
        return lookup.isInexact ? `(${byIndex} AND ${this.operand(column)} = ${parameter}::text)` : byIndex;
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

  /** How to test for equality through the column's own indexes, where comparing by code point would not use them. */
  private lookup(name: string, values: readonly string[]): (Lookup & { reference: string }) | undefined {
    const column = requireColumn(this.table, name);
    const lookup = lookupOf(column);
    if (!lookup || values.some((value) => lookup.labels?.includes(value) === false)) return undefined;
    return { ...lookup, reference: `t.${quoteName(column.name)}` };
  }

  private isFinerThanDates(name: string): boolean {
    const column = requireColumn(this.table, name);
    return column.type === 'dateTime' && (storedColumns.get(column)?.fractionDigits ?? 0) > 3;
  }

  /** A Date stands for every instant that is read as it, so a row is found by its own value. */
  private compareInstant(column: string, comparison: Comparison, value: string): string {
    const [operand, first] = [this.operand(column), `${this.bind(value)}::timestamptz`];
    const last = `(${first} + interval '999 microseconds')`;
    if (comparison === 'eq' || comparison === 'ne')
      return `${operand} ${comparison === 'ne' ? 'NOT ' : ''}BETWEEN ${first} AND ${last}`;
    return `${operand} ${OPERATORS[comparison]} ${comparison === 'gt' || comparison === 'lte' ? last : first}`;
  }

  /** One array a column, so that no list meets the limit on parameters. */
  private oneOf(columns: string[], tuples: string[][]): string {
    const sides = columns.map((name, place) => {
      const values = tuples.map((tuple) => this.wire(name, tuple[place]));
      const lookup = this.lookup(name, values);
      const array = `${this.bind(arrayText(values)!)}::${lookup?.type ?? this.comparedType(name, values)}[]`;
      const operand = this.operand(name);
      const compared = this.isFinerThanDates(name) ? `date_trunc('milliseconds', ${operand})` : operand;
      const byValue = [compared, lookup ? `${array}::text[]` : array];
      return { byValue, byIndex: lookup ? [lookup.reference, array] : byValue, lookup };
    });
    const test = (pairs: string[][]): string => {
      const [operands, arrays] = [0, 1].map((side) => pairs.map((pair) => pair[side]).join(', '));
      return pairs.length === 1
        ? `${operands} = ANY (${arrays})`
        : `(${operands}) IN (SELECT * FROM unnest(${arrays}))`;
    };
    const byIndex = test(sides.map((side) => side.byIndex));
    if (!sides.some(({ lookup }) => lookup?.isInexact)) return byIndex;
    return `(${byIndex} AND ${test(sides.map((side) => side.byValue))})`;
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
  const isSettable = (column: ColumnSchema): boolean => !column.identity && !storedColumns.get(column)?.isComputed;
  const first = quoteName((table.columns.find(isSettable) ?? table.columns[0]).name);
  return [...assignments, ...raised].join(', ') || `${first} = ${first}`;
}
