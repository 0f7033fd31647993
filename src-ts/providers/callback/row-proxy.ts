// The full `row`: lazy, yet it spreads, lists and prints as a plain object does. Only a proxy can be both.
import { inspect } from 'node:util';
import type { RowBatch } from '../rewrite-plan.js';
import type { OldValues } from './old-values.js';
import type { RewriteState } from './rewrite-state.js';

/** What is behind the proxy. It is made for every row, so it is as small as can be. */
export class OldRow {
  declare readonly batch: RowBatch;
  declare readonly index: number;
  /** By column: the objects that were handed out, so that each read gives the same one. */
  declare lent: unknown[] | undefined;

  constructor(batch: RowBatch, index: number) {
    this.batch = batch;
    this.index = index;
    this.lent = undefined;
  }

  [inspect.custom](): object {
    return printableCopy(this);
  }
}

export function rowHandler(rewrite: RewriteState, oldValues: OldValues): ProxyHandler<OldRow> {
  const columns = lookupOf(rewrite.rowColumns);
  const [{ readFromRow }, { isMutable }] = [rewrite, oldValues];
  const listed = rewrite.callback.rowProperties.filter(({ enumerable }) => enumerable).map(({ name }) => name);
  const read = (row: OldRow, column: number): unknown => {
    readFromRow[column] = 1;
    if (!isMutable[column]) return row.batch.read(row.index, column);
    return ((row.lent ??= [])[column] ??= oldValues.lend(row.batch, row.index, column));
  };
  const refuseChange = (_: OldRow, key: string | symbol): never => {
    throw rewrite.refuseRowChange(String(key));
  };
  return {
    get(row, key, receiver) {
      const column = columns[key];
      if (column !== undefined) return read(row, column);
      if (key in Object.prototype) return Reflect.get(Object.prototype, key, receiver);
      return rewrite.readUnknown(key, 'old', listed);
    },
    has: (_, key) => key in columns || key in Object.prototype,
    ownKeys() {
      rewrite.listedRow = true;
      return listed;
    },
    getOwnPropertyDescriptor(row, key) {
      const column = columns[key];
      return column === undefined ? undefined : dataProperty(read(row, column), listed.includes(key as string));
    },
    getPrototypeOf: () => Object.prototype,
    set: refuseChange,
    defineProperty: refuseChange,
    deleteProperty: refuseChange,
    setPrototypeOf: () => false,
    preventExtensions: () => false,
  };
}

/** A trap finds a name sooner in an object than in a Map. */
export function lookupOf(columns: ReadonlyMap<string, number>): Partial<Record<string | symbol, number>> {
  return Object.setPrototypeOf(Object.fromEntries(columns), null);
}

export function dataProperty(value: unknown, enumerable: boolean): PropertyDescriptor {
  return { value, enumerable, writable: true, configurable: true };
}

/** Node prints a proxy by looking behind it, past the traps, but it calls the method that it finds there on the proxy. */
export function printableCopy(proxy: object): object {
  const copy = Object.create(Object.getPrototypeOf(proxy));
  for (const key of Object.keys(proxy)) {
    try {
      Object.defineProperty(copy, key, dataProperty(Reflect.get(proxy, key), true));
    } catch {
      // A value that awaits its conversion must not make logging fail.
      Object.defineProperty(copy, key, { get: () => undefined, enumerable: true });
    }
  }
  return copy;
}
