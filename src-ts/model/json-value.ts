const MAX_JSON_DEPTH = 100;

/** Why JSON would not give this value back as it is, or undefined when it would. */
export function jsonProblem(value: unknown, depth = 0): string | undefined {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return undefined;
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : `JSON cannot hold ${value}`;
  if (typeof value !== 'object') return `JSON cannot hold a value of type ${typeof value}`;
  if (depth >= MAX_JSON_DEPTH) return `it is circular, or nested more than ${MAX_JSON_DEPTH} deep`;

  const isArray = Array.isArray(value);
  if ((!isArray && !isPlainData(value)) || typeof (value as { toJSON?: unknown }).toJSON === 'function') {
    return `a ${value.constructor?.name ?? 'special object'} would not come back as itself; convert it to plain data`;
  }
  for (const item of isArray ? (value as unknown[]) : Object.values(value)) {
    // An undefined property reads back as undefined; an undefined element would read back as null.
    if (item === undefined && !isArray) continue;
    const problem = jsonProblem(item, depth + 1);
    if (problem !== undefined) return problem;
  }
  return undefined;
}

/** An instance would come back without its class, and without what its private fields and getters hold. */
function isPlainData(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  const isLiteral = prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
  return isLiteral && Object.prototype.toString.call(value) === '[object Object]';
}
