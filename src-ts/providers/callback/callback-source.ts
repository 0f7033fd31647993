// Most callbacks only ever write `row.column` and `target.column`, or unpack columns in their first parameter. Such a
// callback cannot tell a full object from one with just those accessors, which is several times cheaper, and only the
// columns that it names need to reach JavaScript.
//
// The test is on the function's text and errs one way only: anything doubtful, even a parameter's name in a comment,
// means full objects.

export interface ColumnUse {
  row: Set<string>;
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

/** The columns that the callback names, or undefined if it may use its arguments in any other way. */
export function findColumnUse(
  callback: (...args: never[]) => unknown,
  rowColumns: ReadonlyMap<string, number>,
  targetColumns: ReadonlyMap<string, number>,
): ColumnUse | undefined {
  const source = Function.prototype.toString.call(callback);
  const head = HEAD.exec(source);
  if (!head || OPAQUE.test(source)) return undefined;
  const [{ length }, rowName, pattern = '', targetName] = head;
  const unpacked = pattern
    .split(',')
    .map((part) => part.split(':')[0].trim())
    .filter(Boolean);
  if ((rowName && rowName === targetName) || !unpacked.every((name) => rowColumns.has(name))) return undefined;

  const use: ColumnUse = { row: new Set(unpacked), target: new Set(), readFromTarget: new Set() };
  for (const [, word, property, assignment] of source.slice(length).matchAll(WORD)) {
    if (word === rowName) {
      if (!rowColumns.has(property)) return undefined;
      use.row.add(property);
    } else if (word === targetName) {
      if (!targetColumns.has(property)) return undefined;
      use.target.add(property);
      if (!assignment) use.readFromTarget.add(property);
    }
  }
  return use;
}
