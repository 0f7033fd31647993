import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { readEntity } from '../../model/entity.js';
import { copyValue } from '../../model/mutable-value.js';
import type { EntityClass } from '../../model/recording.js';
import { holdsProperties, isPlainObject } from '../../query/columns.js';
import type { PlainGraph } from '../../query/path-types.js';
import type { Row } from '../mapping/key.js';
import { COUNTS } from './state.js';

/** Each path to an entity makes a copy of it, so a graph with many cycles can have more paths than memory holds. */
const MAX_OBJECTS = 1_000_000;
const MAX_DEPTH = 1_000;

/** The navigations that an include left empty. Those that were never loaded look the same. */
const loadedEmpty = new WeakMap<object, string[]>();

/** @internal */
export function noteLoadedEmpty(entity: object, name: string): void {
  const names = loadedEmpty.get(entity);
  if (!names) loadedEmpty.set(entity, [name]);
  else if (!names.includes(name)) names.push(name);
}

/** @internal */
export function isLoadedEmpty(entity: object, name: string): boolean {
  return loadedEmpty.get(entity)?.includes(name) === true;
}

/**
 * A tree of plain objects with an entity's columns and the related entities that it has loaded, for `JSON.stringify`.
 * A reference back to an ancestor is left out.
 *
 * ```ts
 * const order = db.orders.add({ total: '9.50', customer: { name: 'Ada' } });
 * await db.saveChanges();
 * console.log(JSON.stringify(toPlain(order)));
 * ```
 */
export function toPlain<T extends object>(entities: readonly T[]): PlainGraph<T>[];
export function toPlain<T extends object>(entity: T): PlainGraph<T>;
export function toPlain<T extends object>(entity: T | null): PlainGraph<T> | null;
export function toPlain(source: unknown): unknown {
  if (source === null) return null;
  return Array.isArray(source) ? source.map((entity) => new Copier().copy(entity)) : new Copier().copy(source);
}

class Copier {
  readonly #ancestors = new Set<unknown>();
  #count = 0;

  copy(source: unknown): Row {
    if (!holdsProperties(source) || isPlainObject(source)) {
      throw new InstarError(
        'INVALID_VALUE',
        `toPlain takes an entity or a list of them, not ${describeValue(source)}.`,
      );
    }
    if (++this.#count > MAX_OBJECTS || this.#ancestors.size >= MAX_DEPTH) {
      const message = `toPlain makes at most ${MAX_OBJECTS} objects of an entity, ${MAX_DEPTH} deep.`;
      throw new InstarError('LIMIT', `${message} Read the rows that you need with asPlain and include.`);
    }
    const entity = source as Row;
    const { columns, properties, navigations } = readEntity(source.constructor as EntityClass);
    const plain: Row = {};
    properties.forEach(({ name }, position) => (plain[name] = copyValue(columns[position].type, entity[name])));
    this.#ancestors.add(entity);
    for (const { name } of navigations) {
      const held = entity[name];
      const items = Array.isArray(held) ? held : held ? [held] : [];
      const kept = items.filter((item) => !this.#ancestors.has(item)).map((item) => this.copy(item));
      if (kept.length === 0 && (items.length > 0 || !isLoadedEmpty(entity, name))) continue;
      plain[name] = Array.isArray(held) ? kept : (kept[0] ?? null);
    }
    this.#ancestors.delete(entity);
    if (entity[COUNTS] !== undefined) plain[COUNTS] ??= { ...(entity[COUNTS] as object) };
    return plain;
  }
}
