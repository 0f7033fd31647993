// The clauses of one statement in instardb's SQL. Names are quoted, and every value is a parameter, so that the text
// depends on the query's shape alone and its plan is found again.
import { InstarError } from '../errors.js';
import type { Comparison } from '../providers/query-tree.js';
import { quoteName } from '../sql/operation-sql.js';
import { type ModelTable, type QueryColumn, type QueryTable, type Route, storedName } from './columns.js';
import { Fragment } from './fragment.js';
import type { ColumnPath, Selection, SetFilters, SortTerm, Test } from './selection.js';

/** Each has a parameter of its own. */
const MAX_CASELESS_VALUES = 10_000;
const SIGNS: Record<Comparison, string> = { eq: '=', ne: '<>', gt: '>', gte: '>=', lt: '<', lte: '<=' };

/** A table as one FROM clause has it. */
export interface Source {
  table: ModelTable;
  /** Quoted. */
  alias: string;
  /** Whether it is the only table there, so that a fragment's bare column names can only be its own. */
  isAlone: boolean;
  /** The tables that are joined to it for sorting, by the navigations that lead there. */
  joined?: Map<Route, Source>;
}

export class SqlWriter {
  readonly parameters: unknown[] = [];
  readonly #filters: SetFilters;
  /** The tables whose set filters are being written. One that leads back to its own table is not applied again. */
  readonly #filtering: ModelTable[] = [];
  #aliases = 0;

  constructor(filters: SetFilters) {
    this.#filters = filters;
  }

  bind(value: unknown): string {
    return `$${this.parameters.push(value)}`;
  }

  /** Binds a column's value, given as `toText` writes it. Text takes the type of the column that it meets. */
  bindText({ columns }: QueryTable, column: string, text: string | null): string {
    return this.bind(text !== null && isBinary(columns, column) ? `\\x${text}` : text);
  }

  newAlias(): string {
    return `"#${++this.#aliases}"`;
  }

  /** The table, with the joins that its order needs. `willJoin` says that the caller adds another table. */
  from(table: ModelTable, orderBy: readonly SortTerm[] = [], willJoin = false): [Source, text: string] {
    const name = quoteName(table.name);
    if (!willJoin && !orderBy.some(({ via }) => via)) return [{ table, alias: name, isAlone: true }, name];
    const root: Source = { table, alias: this.newAlias(), isAlone: false };
    let text = `${name} ${root.alias}`;
    for (const { via = [] } of orderBy) {
      let [owner, isRequired] = [root, true];
      for (const route of via) {
        isRequired &&= route.isRequired && !this.#filters(route.target);
        let next = owner.joined?.get(route);
        if (!next) {
          next = { table: route.target, alias: this.newAlias(), isAlone: false };
          (owner.joined ??= new Map()).set(route, next);
          const on = [paired(next.alias, route.to, owner.alias, route.from), ...this.#setFilter(next)].join(' AND ');
          text += ` ${isRequired ? 'JOIN' : 'LEFT JOIN'} ${quoteName(route.target.name)} ${next.alias} ON ${on}`;
        }
        owner = next;
      }
    }
    return [root, text];
  }

  where(source: Source, filter: Test | undefined): string {
    return filter ? ` WHERE ${this.test(source, filter)}` : '';
  }

  /** Ties are in key order. */
  orderAndPage(source: Source, { orderBy = [], skip, take }: Selection): string {
    const terms = orderBy.map((term) => this.#operand(source, term) + (term.descending ? ' DESC' : ''));
    for (const column of source.table.keyColumns.map(storedName)) {
      if (!orderBy.some((term) => !term.via && term.column === column)) terms.push(this.#operand(source, { column }));
    }
    const limit = take === undefined ? '' : ` LIMIT ${this.bind(take)}`;
    return ` ORDER BY ${terms.join(', ')}${limit}${skip ? ` OFFSET ${this.bind(skip)}` : ''}`;
  }

  test(source: Source, test: Test): string {
    switch (test.kind) {
      case 'compare':
        return `${this.#operand(source, test)} ${SIGNS[test.comparison]} ${this.#value(source, test, test.value)}`;
      case 'like':
        return `${this.#operand(source, test)} LIKE ${this.#value(source, test, test.pattern)}`;
      case 'isNull':
        return `${this.#operand(source, { column: test.column, via: test.via })} IS NULL`;
      case 'in':
        return test.ignoreCase
          ? this.#caselessIn(source, test.columns[0], test.tuples)
          : this.isIn(source.alias, test.columns, source.table, test.columns, test.tuples);
      case 'not':
        return `NOT (${this.test(source, test.operand)})`;
      case 'related':
        return this.#related(source, test.route, test.filter);
      case 'sql': {
        const text = this.#inOwnScope(source, this.fragment(test.fragment));
        return test.negated ? `${text} IS NOT TRUE` : text;
      }
      default: {
        if (test.operands.length === 0) return test.kind === 'and' ? 'TRUE' : 'FALSE';
        return `(${test.operands.map((each) => this.test(source, each)).join(test.kind === 'and' ? ' AND ' : ' OR ')})`;
      }
    }
  }

  fragment(fragment: Fragment): string {
    return `(${fragment.toText((value) => this.bind(value))}\n)`;
  }

  /** Whether the columns equal a tuple, whose values are those of the columns `typedAs` in `table`. */
  isIn(
    alias: string,
    columns: readonly string[],
    table: QueryTable,
    typedAs: readonly string[],
    tuples: string[][],
  ): string {
    if (columns.length > 1 || tuples.length === 1) {
      const equals = (tuple: string[]): string =>
        columns
          .map((name, part) => `${alias}.${quoteName(name)} = ${this.bindText(table, typedAs[part], tuple[part])}`)
          .join(' AND ');
      return `(${tuples.map(equals).join(' OR ')})`;
    }
    const prefix = isBinary(table.columns, typedAs[0]) ? '\\x' : '';
    return `${alias}.${quoteName(columns[0])} = ANY(${this.bind(tuples.map(([text]) => prefix + text))})`;
  }

  #caselessIn(source: Source, column: string, tuples: string[][]): string {
    if (tuples.length > MAX_CASELESS_VALUES) {
      const message = `oneOf takes at most ${MAX_CASELESS_VALUES} values where it ignores case. Split the query.`;
      throw new InstarError('LIMIT', message, { table: source.table.name, column });
    }
    const path: ColumnPath = { column, ignoreCase: true };
    return `${this.#operand(source, path)} IN (${tuples.map(([text]) => this.#value(source, path, text)).join(', ')})`;
  }

  #operand(source: Source, { column, via, ignoreCase }: ColumnPath): string {
    const text = `${sourceAt(source, via).alias}.${quoteName(column)}`;
    return ignoreCase ? `lower(${text})` : text;
  }

  #value(source: Source, { column, via, ignoreCase }: ColumnPath, text: string): string {
    const parameter = this.bindText(sourceAt(source, via).table, column, text);
    return ignoreCase ? `lower(${parameter})` : parameter;
  }

  #related(owner: Source, { target, from, to, through }: Route, filter: Test | undefined): string {
    const source: Source = { table: target, alias: this.newAlias(), isAlone: !through };
    const tests = [...(filter ? [this.test(source, filter)] : []), ...this.#setFilter(source)];
    let tables = `${quoteName(target.name)} ${source.alias}`;
    if (through) {
      const links = this.newAlias();
      const joined = tests.length > 0 ? ` JOIN ${tables} ON ${paired(source.alias, to, links, through.far)}` : '';
      tables = `${quoteName(through.table)} ${links}${joined}`;
      tests.unshift(paired(links, through.near, owner.alias, from));
    } else {
      tests.unshift(paired(source.alias, to, owner.alias, from));
    }
    return `EXISTS (SELECT 1 FROM ${tables} WHERE ${tests.join(' AND ')})`;
  }

  #setFilter(source: Source): string[] {
    const filter = this.#filtering.includes(source.table) ? undefined : this.#filters(source.table);
    if (!filter) return [];
    this.#filtering.push(source.table);
    const text = this.test(source, filter);
    this.#filtering.pop();
    return [text];
  }

  #inOwnScope({ table, alias, isAlone }: Source, condition: string): string {
    if (isAlone) return condition;
    const [name, key] = [quoteName(table.name), table.keyColumns.map(storedName)];
    return `(EXISTS (SELECT 1 FROM ${name} WHERE ${paired(name, key, alias, key)} AND ${condition}))`;
  }
}

function sourceAt(source: Source, via: readonly Route[] | undefined): Source {
  return via ? via.reduce((owner, route) => owner.joined!.get(route)!, source) : source;
}

function isBinary(columns: readonly QueryColumn[], name: string): boolean {
  return columns.some((column) => column.type === 'binary' && storedName(column) === name);
}

export function paired(
  alias: string,
  columns: readonly string[],
  otherAlias: string,
  others: readonly string[],
): string {
  return columns
    .map((name, part) => `${alias}.${quoteName(name)} = ${otherAlias}.${quoteName(others[part])}`)
    .join(' AND ');
}

export function columnList(alias: string, columns: readonly string[]): string {
  return columns.map((name) => `${alias}.${quoteName(name)}`).join(', ');
}
