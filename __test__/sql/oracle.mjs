// PostgreSQL itself, compiled to WebAssembly, is the oracle. This spells its rows and ours alike.

const OID = {
  boolean: 16,
  long: 20,
  short: 21,
  int: 23,
  single: 700,
  double: 701,
  date: 1082,
  instant: 1184,
  decimal: 1700,
};

/** The options of a PGlite query whose rows `spellRows` takes. */
export const AS_TEXT = {
  rowMode: 'array',
  parsers: Object.fromEntries(Object.values(OID).map((oid) => [oid, (text) => text])),
};

/** Which of 1.0 and 1.00 stands for a group is not defined. */
function spell(value, oid, keepsPlaces) {
  if (value === null) return null;
  if (oid === OID.boolean) return value === true || value === 't';
  if (oid === OID.instant) return new Date(value).toISOString();
  if (oid === OID.double || oid === OID.single) return Number(value) + 0;
  if (oid === OID.decimal && !keepsPlaces)
    return String(value)
      .replace(/(\.\d*?)0+$/, '$1')
      .replace(/\.$/, '');
  return String(value);
}

/** `fields` are those of PostgreSQL's result. */
export function spellRows(rows, fields, { keepsPlaces = false, isOrdered = true } = {}) {
  const spelled = rows.map((row) =>
    JSON.stringify(row.map((value, at) => spell(value, fields[at].dataTypeID, keepsPlaces))),
  );
  return isOrdered ? spelled : spelled.toSorted();
}
