// A class does not say whether `token = randomUUID()` is the same each time, so instances are made and compared.
import type { Entity } from './entity.js';
import { toText } from './value-text.js';
import { tryValue } from './values.js';

/** Enough that even the toss of a coin is missed only once in two billion times. */
const SAMPLES = 32;

/** The columns among `names` whose initial value differs from one instance to the next, as a random id or a clock does. */
export function computedColumns(entity: Entity, names: readonly string[]): string[] {
  const candidates = names.filter((name) => hasInitialValue(entity, name));
  if (candidates.length === 0) return [];
  const first = initialTexts(entity, candidates);
  // A clock must get the chance to tick.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1.1);
  const others = Array.from({ length: SAMPLES - 1 }, () => initialTexts(entity, candidates));
  return candidates.filter((_, place) => others.some((texts) => texts[place] !== first[place]));
}

export function hasInitialValue({ columns, fills }: Entity, column: string): boolean {
  return fills.has(column) || columns.some(({ name, defaultValue }) => name === column && defaultValue !== undefined);
}

/** What a new instance holds in these columns. */
export function initialTexts(entity: Entity, names: readonly string[]): (string | undefined)[] {
  const instance = new entity.entityClass() as Record<string, unknown>;
  return names.map((name) => {
    const place = entity.columns.findIndex((each) => each.name === name);
    const column = entity.columns[place];
    const value = tryValue(column, instance[entity.properties[place].name]);
    return value === undefined || value === null ? undefined : toText(column.type, value);
  });
}
