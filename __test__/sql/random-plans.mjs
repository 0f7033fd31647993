// Seeded random queries of the shapes that the planner rewrites or serves from an index, with parameters.
import { RandomSql, TABLES } from './random-sql.mjs';

const KEYS = {
  id: 'int',
  i: 'int',
  j: 'int',
  l: 'int',
  d: 'decimal',
  f: 'double',
  s: 'text',
  t: 'boolean',
  e: 'date',
  m: 'instant',
};
const COMMON = ['id', 'id', 'i', 'i', 'j', 'j', ...Object.keys(KEYS)];
const NEIGHBOURS = { int: ['decimal', 'double'], date: ['instant'], instant: ['date'] };

export class RandomPlans extends RandomSql {
  #aliases = 0;

  #alias() {
    return `p${++this.#aliases}`;
  }

  /** `$1` and `$2` are small integers. */
  #value(name) {
    const type = KEYS[name];
    if (type === 'int' && this.below(3) === 0) return this.pick(['$1', '$2']);
    return this.literal(this.below(5) === 0 ? this.pick(NEIGHBOURS[type] ?? [type]) : type);
  }

  #test(alias) {
    const name = this.pick(COMMON);
    const [column, value] = [`${alias}.${name}`, () => this.#value(name)];
    return this.pick([
      () => `${column} = ${value()}`,
      () => `${column} ${this.pick(['<', '<=', '>', '>=', '<>'])} ${value()}`,
      () => `${value()} ${this.pick(['<', '>='])} ${column}`,
      () => `${column} BETWEEN ${value()} AND ${value()}`,
      () => `${column} IN (${this.several(3, value)})`,
      () => `${column} IS ${this.pick(['', 'NOT '])}NULL`,
      () =>
        this.pick([
          `${alias}.t`,
          `${alias}.s LIKE 'a%'`,
          `lower(${alias}.s) ${this.pick(['=', '>', 'LIKE'])} ${this.pick(["'a'", "'a%'", "'b'"])}`,
          `${alias}.m::date ${this.pick(['=', '<', '>'])} ${this.literal('date')}`,
          `${alias}.i::bigint = $1`,
          `${alias}.j > $1 OR (${alias}.j = $1 AND ${alias}.id > $2 * 9)`,
          `${alias}.i < $1 OR (${alias}.i = $1 AND (${alias}.s < 'ab' OR (${alias}.s = 'ab' AND ${alias}.id > $2)))`,
        ]),
    ]);
  }

  #link(left, right) {
    const [one, other] = this.pick([
      ['id', 'i'],
      ['i', 'id'],
      ['j', 'j'],
      ['i', 'i'],
      ['id', 'l'],
      ['s', 's'],
      ['d', 'd'],
      ['e', 'm'],
    ]);
    return `${left}.${one} = ${right}.${other}`;
  }

  #semiJoin(scope, depth) {
    const [inner, outer, not] = [this.#alias(), this.pick(scope), this.pick(['', '', 'NOT '])];
    const from = `FROM ${this.#source(depth - 1)} ${inner} WHERE ${this.#filter([inner], depth - 1)}`;
    const [key, listed] = [this.pick(['id', 'i', 'j']), this.pick(['id', 'i', 'j'])];
    const extra = this.pick(['', '', ` AND ${inner}.j <> ${outer}.j`, ` AND ${inner}.s = ${outer}.s`]);
    return this.pick([
      `${not}EXISTS (SELECT * ${from} AND ${this.#link(outer, inner)}${extra})`,
      `${outer}.${key} ${not}IN (SELECT ${inner}.${listed} ${from}${extra}${this.pick(['', '', ' GROUP BY 1'])})`,
    ]);
  }

  #filter(scope, depth) {
    const leaf = () => `(${this.#test(this.pick(scope))})`;
    if (depth <= 0) return leaf();
    const next = () => this.#filter(scope, depth - 1);
    const twice = (common) => `(${common} AND ${next()}) OR (${leaf()} AND ${common})`;
    return `(${this.pick([
      leaf,
      () => `${next()} AND ${next()}`,
      () => `${next()} OR ${next()}`,
      () => `NOT ${next()}`,
      () => twice(leaf()),
      () => this.#semiJoin(scope, depth),
      () => `${this.#semiJoin(scope, depth)} AND ${leaf()}`,
    ])})`;
  }

  /** Anything with the columns of a table. */
  #source(depth) {
    const table = () => this.pick(TABLES);
    if (depth <= 0 || this.below(3) > 0) return this.pick([table, table, table, table, 'shared']);
    const [x, y] = [this.#alias(), this.#alias()];
    const all = Object.keys(KEYS);
    const plain = () => `SELECT * FROM ${this.#source(depth - 1)} ${x} WHERE ${this.#filter([x], 0)}`;
    const aggregated = all.map((name) =>
      ['i', 'j'].includes(name) ? name : `${name === 't' ? 'bool_or' : 'max'}(${name}) ${name}`,
    );
    const mixed = all.map((name) => (name === 'l' ? `coalesce(${y}.l, 3) l` : `${this.pick([x, x, y])}.${name}`));
    return `(${this.pick([
      plain,
      () => `${plain()} ${this.pick(['UNION', 'UNION ALL', 'EXCEPT', 'INTERSECT ALL'])} ${plain()}`,
      () => `SELECT ${aggregated} FROM ${table()} GROUP BY i, j`,
      () => `SELECT * FROM ${table()} ORDER BY id DESC LIMIT 20`,
      () => `SELECT ${mixed} FROM ${table()} ${x} ${this.pick(['', 'LEFT'])} JOIN a ${y} ON ${y}.id = ${x}.i`,
    ])})`;
  }

  /** Ordered by all of its columns, so that its rows have one right order. */
  planned() {
    const scope = Array.from({ length: this.pick([1, 1, 1, 2, 2, 3]) }, () => this.#alias());
    const from = scope.map((alias, at) => {
      if (at === 0) return `${this.#source(2)} ${alias}`;
      const extra = this.pick(['', '', () => ` AND ${this.#filter(scope.slice(0, at + 1), 1)}`]);
      return `${this.pick(['', 'LEFT'])} JOIN ${this.#source(1)} ${alias} ON ${this.#link(this.pick(scope.slice(0, at)), alias)}${extra}`;
    });
    const first = this.pick(scope);
    const names = this.pick([
      ['i', 's', 'id'],
      ['j', 'id'],
      ['j', 'l'],
      ['i', 'id'],
      ['e', 'j', 'id'],
      () => this.several(2, () => this.pick(COMMON)),
    ]);
    const keys = names
      .slice(0, 1 + this.below(4))
      .map((name) => `${this.below(8) > 0 ? first : this.pick(scope)}.${name}`);
    const [outputs, grouping] = this.pick([
      [keys, ''],
      [keys, ''],
      [[...keys, `${this.pick(scope)}.${this.pick(COMMON)}`], ''],
      [
        [...keys, 'count(*)', `count(DISTINCT ${first}.i)`],
        `GROUP BY ${keys} ${this.pick(['', `HAVING ${keys[0]} IS NOT NULL`])}`,
      ],
      [[`min(${first}.i)`, `max(${first}.${this.pick(['s', 'j', 'e', 'id'])})`, ...this.pick([[], ['count(*)']])], ''],
    ]);
    const direction = this.pick(['', 'DESC']);
    const order = (grouping ? keys : outputs).map(
      (_, at) =>
        `${at + 1} ${this.pick([direction, direction, '', 'DESC'])} ${this.pick(['', '', '', '', 'NULLS FIRST', 'NULLS LAST'])}`,
    );
    return `WITH shared AS (SELECT * FROM b WHERE i <> 2 OR i IS NULL)
      SELECT ${this.pick(['', '', '', 'DISTINCT'])} ${outputs} FROM ${from.join(' ')}
      WHERE $1 < 99 AND $2 > -9 AND ${this.pick(['TRUE', () => this.#filter(scope, 1), () => this.#filter(scope, 2), () => this.#filter(scope, 2)])}
      ${grouping} ORDER BY ${order} ${this.pick(['', 'LIMIT 4', 'LIMIT 9 OFFSET 5', 'OFFSET 11'])}`;
  }

  /** Makes or drops an index, under the plans that are kept. */
  schemaChange() {
    const [table, number] = [this.pick(TABLES), this.below(3)];
    const names = [...new Set(this.several(3, () => this.pick(COMMON)))];
    const parts = names.map(
      (name) => `${name === 's' ? this.pick(['s', 'lower(s)']) : name} ${this.pick(['', '', 'DESC'])}`,
    );
    const filter = this.pick([
      '',
      '',
      '',
      'WHERE t',
      'WHERE i IS NOT NULL',
      'WHERE j > 2',
      'WHERE j = 1 OR i <= 3',
      'WHERE s IS NULL',
    ]);
    return `DROP INDEX IF EXISTS ${table}_${number}; CREATE INDEX ${table}_${number} ON ${table} (${parts}) ${filter}`;
  }
}
