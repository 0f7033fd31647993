// UPPER, LOWER and ILIKE need a collation that knows the case of every letter, and servers differ in which they have.
import { dollarQuote, quoteText } from './names.js';

/** Gives the quoted name of the best one. The first two agree with the engine on ß too. */
export const CASE_COLLATION_SQL = `coalesce((SELECT quote_ident(name)
  FROM unnest(ARRAY['pg_c_utf8', 'C.utf8', 'und-x-icu']) WITH ORDINALITY AS wanted(name, place)
  JOIN pg_collation ON collname = name ORDER BY place LIMIT 1), '"default"')`;

/** Stands for that name in DDL, which may be written before the server is known. No name or text can hold it. */
export const CASE_COLLATION = '\0';

/** The same expression as SQL's `lower(text)` becomes, so that an index on either serves both. */
export function lowerSql(text: string, collation = CASE_COLLATION): string {
  return `(lower((${text} COLLATE ${collation}))::text COLLATE "C")`;
}

export function withCollation(statement: string, collation: string): string {
  return statement.replaceAll(CASE_COLLATION, () => collation);
}

/** For a script: the statement, made to pick the collation when it runs. */
export function pickingCollation(statement: string): string {
  const pieces = statement.split(CASE_COLLATION);
  if (pieces.length === 1) return statement;
  const text = pieces.map(quoteText).join(' || name || ');
  return `DO ${dollarQuote(` DECLARE name text := ${CASE_COLLATION_SQL}; BEGIN EXECUTE ${text}; END `)}`;
}
