import { InstarError } from '../errors.js';
import { COMMENT_OR_STRING, QUOTED_NAME } from '../sql/quoting.js';

/** Each parameter, with the IN or ANY that it directly follows. */
const PARAMETER = new RegExp(`${COMMENT_OR_STRING}|${QUOTED_NAME}|(\\b(?:IN|ANY)\\s*(?:\\(\\s*)?)?(\\?|\\$\\d+)`, 'gi');

function isList(value: unknown): boolean {
  return Array.isArray(value) || value instanceof Set;
}

/** Some libraries spread a list over `IN (?)`. Here it is one JSON value, and the engine would speak only of types. */
export function refuseListForIn(text: string, parameters: readonly unknown[]): void {
  if (!parameters.some(isList)) return;
  let count = 0;
  for (const [, keyword, parameter] of text.matchAll(PARAMETER)) {
    if (parameter === undefined) continue;
    const number = parameter === '?' ? ++count : Number(parameter.slice(1));
    if (keyword === undefined || !isList(parameters[number - 1])) continue;
    throw new InstarError(
      'INVALID_QUERY',
      `Parameter ${number} of the SQL is a list, but a parameter is one value. Give each item its own, as in ` +
        "sql(`... IN (${ids.map(() => '?')})`, ids), or query a set with where({ id: oneOf(ids) }).",
    );
  }
}
