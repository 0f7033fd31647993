// Most callbacks only ever write `target.column`, and many only `row.column` too, or unpack columns in their first
// parameter. Such a callback cannot tell a full object from one with just those accessors, which is several times
// cheaper, and only the columns that it names need to reach JavaScript.
//
// The text chooses a faster path and nothing else. The test errs one way only: anything doubtful, even a parameter's name
// in a comment, means a full object. Should it ever miss a use, the guard in accessors.ts fails the upgrade.

export interface ColumnUse {
  /** Undefined when the callback may do more with `row`, such as pass it to a function. */
  row: Set<string> | undefined;
  target: Set<string>;
  /** Those of `target` that appear anywhere but on the left of a plain `=`. */
  readFromTarget: Set<string>;
}

/** The first parameter is a name, or a pattern of plain properties. The second may be missing. */
const HEAD =
  /^(?:async\s*)?(?:function\s*)?[\w$]*\s*\(\s*(?:([\w$]+)|\{([\w$\s,:]*)\})\s*(?:,\s*([\w$]+)\s*)?(?:,\s*)?\)\s*(?:=>|\{)/;
/** Ways to reach a parameter without spelling its name, or to see that a property is an accessor. */
const OPAQUE = /\b(?:arguments|eval|delete)\b|\\u/;
const WORD = /([\p{ID_Continue}$\u200c\u200d]+)(?=(?:\.([\p{ID_Continue}$\u200c\u200d]+)(\s*=(?!=))?)?)/gu;

/** The columns that the callback names, or undefined if it may use `target` in any other way. */
export function findColumnUse(
  callback: (...args: never[]) => unknown,
  rowColumns: ReadonlyMap<string, number>,
  targetColumns: ReadonlyMap<string, number>,
): ColumnUse | undefined {
  const source = Function.prototype.toString.call(callback);
  const head = HEAD.exec(source);
  if (!head || OPAQUE.test(source)) return undefined;
  const [{ length }, rowName, pattern = '', targetName] = head;
  if (rowName && rowName === targetName) return undefined;
  const row = pattern
    .split(',')
    .map((part) => part.split(':')[0].trim())
    .filter(Boolean);

  const [target, readFromTarget] = [new Set<string>(), new Set<string>()];
  for (const [, word, property, assignment] of source.slice(length).matchAll(WORD)) {
    if (word === rowName) {
      row.push(property);
    } else if (word === targetName) {
      if (!targetColumns.has(property)) return undefined;
      target.add(property);
      if (!assignment) readFromTarget.add(property);
    }
  }
  return { row: row.every((name) => rowColumns.has(name)) ? new Set(row) : undefined, target, readFromTarget };
}
