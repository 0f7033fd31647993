import { InstarError } from '../errors.js';
import { COMMENT_OR_STRING, QUOTED_NAME } from '../sql/quoting.js';

/** Each parameter, with the IN, or else the ANY or ALL, that it directly follows. */
const PARAMETER = new RegExp(
  `${COMMENT_OR_STRING}|${QUOTED_NAME}|(?:(\\bIN\\s*(?:\\(\\s*)?)|(\\b(?:ANY|SOME|ALL)\\s*\\(\\s*))?(\\?|\\$\\d+)`,
  'gi',
);

function isList(value: unknown): boolean {
  return Array.isArray(value) || value instanceof Set;
}

/**
 * The positions of the arrays that are lists, as in `= ANY(?)`. Any other is one JSON value. Some libraries spread one
 * over `IN (?)`, where the engine would speak only of types, so that is refused here.
 */
export function listParameters(text: string, parameters: readonly unknown[]): Set<number> | undefined {
  if (!parameters.some(isList)) return undefined;
  const positions = new Set<number>();
  let count = 0;
  for (const [, afterIn, afterAny, parameter] of text.matchAll(PARAMETER)) {
    if (parameter === undefined) continue;
    const number = parameter === '?' ? ++count : Number(parameter.slice(1));
    if (!isList(parameters[number - 1])) continue;
    if (afterAny !== undefined) positions.add(number - 1);
    if (afterIn === undefined) continue;
    throw new InstarError(
      'INVALID_QUERY',
      `Parameter ${number} of the SQL is a list, but IN takes a parameter for each value. Write id = ANY(?) in place ` +
        'of id IN (?), or query a set with where({ id: oneOf(ids) }).',
    );
  }
  return positions;
}
