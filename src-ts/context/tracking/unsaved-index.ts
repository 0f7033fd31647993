import { tryValue } from '../../model/values.js';
import { Key, type Row } from '../mapping/key.js';
import { Table } from '../mapping/table.js';
import { Entry } from './entry.js';

/** Finds unsaved entities by the values of some columns, reading each entity once however many lookups there are. */
export class UnsavedIndex {
  readonly #entries: Entry[];
  readonly #byKey = new Map<string, { read: number; byToken: Map<unknown, Entry> }>();

  constructor(entries: Iterable<Entry>) {
    this.#entries = [...entries];
  }

  note(entry: Entry): void {
    this.#entries.push(entry);
  }

  /** Misses an entity that was given these values after an earlier lookup had read it. */
  find(table: Table, key: Key, token: unknown): Entry | undefined {
    const name = `${table.position} ${key.positions}`;
    let index = this.#byKey.get(name);
    if (!index) this.#byKey.set(name, (index = { read: 0, byToken: new Map() }));
    for (; index.read < this.#entries.length; index.read++) {
      const entry = this.#entries[index.read];
      if (entry.table === table) index.byToken.set(unsavedToken(key, entry.entity), entry);
    }
    const found = index.byToken.get(token);
    return found?.state === 'new' && unsavedToken(key, found.entity) === token ? found : undefined;
  }
}

/** The token that an unsaved entity's row will have, whatever the spelling of its values. */
export function unsavedToken(key: Key, entity: Row): unknown {
  return key.ofRow(
    Object.fromEntries(key.columns.map((each) => [each.name, tryValue(each, entity[each.name]) ?? null])),
  );
}
