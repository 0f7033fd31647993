import type { Completion, CompletionContext, CompletionResult } from '@codemirror/autocomplete';
import { sql, SQLDialect } from '@codemirror/lang-sql';
import { syntaxTree } from '@codemirror/language';
import type { Extension } from '@codemirror/state';
import { foldName, type TableSchema } from '../../src-ts/model/schema.js';

// The words of docs/sql.md. PostgreSQL's own list would offer hundreds that are refused here.
const KEYWORDS =
  'add all alter and any as asc begin between by cascade case cast check column commit conflict constraint create cross ' +
  'default delete desc distinct do drop else end escape except exists explain fetch filter first foreign from full group ' +
  'having identity if ilike in index inner insert intersect into is join key last left like limit not nothing nulls ' +
  'offset on or order over partition primary recursive references rename restrict returning right rollback select set table then to union unique ' +
  'update using values when where with';
const TYPES =
  'bigint boolean bytea date decimal double int interval json precision real smallint text time timestamp tinyint uuid varchar';
const FUNCTIONS =
  'abs avg bool_and bool_or ceil coalesce concat count date_part date_trunc extract floor greatest least length lower ' +
  'max min now nullif random replace round split_part string_agg substring sum trim upper';

const DIALECT = SQLDialect.define({
  keywords: KEYWORDS,
  types: TYPES,
  builtin: FUNCTIONS,
  doubleDollarQuotedStrings: true,
  caseInsensitiveIdentifiers: true,
});
const RESERVED = new Set(`${KEYWORDS} user true false null`.split(' '));

/** Highlighting, and completion of keywords, tables, `alias.column`, and the columns of tables that the text names. */
export function sqlSupport(tables: TableSchema[]): Extension {
  const schema = Object.fromEntries(
    // A dot in a key would stand for a namespace.
    tables.map((table) => [
      table.name.replaceAll('.', '\\.'),
      { self: completion(table.name, 'table', 1), children: columnsOf(table) },
    ]),
  );
  const autocomplete = (context: CompletionContext): CompletionResult | null => bareColumns(context, tables);
  return [sql({ dialect: DIALECT, schema, upperCaseKeywords: true }), DIALECT.language.data.of({ autocomplete })];
}

function completion(label: string, detail: string, boost: number): Completion {
  const isPlain = /^[a-z_]\w*$/i.test(label) && !RESERVED.has(foldName(label));
  return { label, detail, boost, apply: isPlain ? undefined : `"${label.replaceAll('"', '""')}"` };
}

function columnsOf({ columns }: TableSchema): Completion[] {
  return columns.map(({ name, type }) => completion(name, type, 0));
}

function bareColumns(context: CompletionContext, tables: TableSchema[]): CompletionResult | null {
  const word = context.matchBefore(/[\w."]*/)!;
  const { name: inside } = syntaxTree(context.state).resolveInner(context.pos, -1);
  if (/[."]/.test(word.text) || /String|Comment|Quoted/.test(inside) || (word.text === '' && !context.explicit))
    return null;
  if (context.matchBefore(/\b(?:from|join|into|update|table)\s+\w*/i)) return null;
  const text = foldName(context.state.doc.toString());
  const options = tables.filter(({ name }) => text.includes(foldName(name))).flatMap(columnsOf);
  return { from: word.from, options, validFor: /^\w*$/ };
}
