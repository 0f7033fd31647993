// The full `target`: lazy, yet it spreads, lists, prints and runs methods as an instance of its class does.
import { type RecordedProperty, recordProperties } from '../../model/recording.js';
import type { EditSink } from '../rewrite-plan.js';
import { Navigations } from './navigations.js';
import { NewRow, RowEdits } from './new-row.js';
import type { OldValues } from './old-values.js';
import type { RewriteState, RowLoop } from './rewrite-state.js';
import { dataProperty, lookupOf, OldRow, rowHandler } from './row-proxy.js';

/** Code that does more with `this` than name its properties may need the real instance, as a private field does. */
const MAY_NEED_INSTANCE = /#|\b(?:super|eval)\b|\bthis\b(?![.[])/;

export function proxyLoop(rewrite: RewriteState, oldValues: OldValues, sink: EditSink): RowLoop {
  const properties = recordProperties(rewrite.callback.entityClass);
  const [edits, navigations] = [new RowEdits(rewrite), new Navigations(rewrite, properties)];
  const [oldHandler, newHandler] = [rowHandler(rewrite, oldValues), targetHandler(rewrite, properties, navigations)];
  const callback = rewrite.callback.run as (row: object, target: object) => Partial<PromiseLike<unknown>> | undefined;
  const endRow = (row: NewRow): void => {
    const edited = oldValues.loans && oldValues.takeEdited();
    if (edited) oldValues.refuseLost(edited, edits.valuesOf(row));
    if (row.instance) navigations.refuseChanged(row.instance, edits.valuesOf(row));
    edits.endRow(row, sink);
  };
  let pending: NewRow;
  return {
    run(batch, end) {
      for (let { index } = rewrite; index < end && !sink.isFull; rewrite.index = ++index) {
        const row = new NewRow(edits, batch, index);
        const result = callback(new Proxy(new OldRow(batch, index), oldHandler), new Proxy(row, newHandler));
        if (typeof result === 'object' && result !== null) {
          if (typeof result.then === 'function') {
            pending = row;
            return result as PromiseLike<unknown>;
          }
          if (!edits.hasAssignment) rewrite.refuseReturnedRow(result);
        }
        endRow(row);
      }
      return undefined;
    },
    endPendingRow(result) {
      if (result !== undefined && !edits.hasAssignment) rewrite.refuseResolvedRow(result);
      endRow(pending);
    },
  };
}

function targetHandler(
  rewrite: RewriteState,
  properties: readonly RecordedProperty[],
  navigations: Navigations,
): ProxyHandler<NewRow> {
  const [columns, names] = [lookupOf(rewrite.targetColumns), [...rewrite.targetColumns.keys()]];
  const { entityClass } = rewrite.callback;
  const sample = new entityClass();
  const prototype: object = Object.getPrototypeOf(sample);
  // A frozen step's class may have gained columns since, of which the step knows nothing.
  const laterColumns = properties.filter((each) => isColumn(each) && !(each.name in columns)).map(({ name }) => name);
  const keys = [...new Set([...Reflect.ownKeys(sample), ...names])].filter(
    (key) => !laterColumns.includes(key as string),
  );
  const own = new Set(keys);
  const memberOf = membersOf(prototype);

  /** Its columns forward to the row, so its own arrow functions and private fields work as they would anywhere. */
  const instanceOf = (row: NewRow): object => {
    if (row.instance) return row.instance;
    const instance = new entityClass();
    for (const name of [...names, ...laterColumns]) {
      const [get, set] = [(): unknown => read(row, name), (value: unknown): unknown => write(row, name, value)];
      Object.defineProperty(instance, name, { get, set, enumerable: own.has(name), configurable: true });
    }
    return (row.instance = instance);
  };

  const read = (row: NewRow, key: string | symbol, receiver?: object): unknown => {
    const column = columns[key];
    if (column !== undefined) return row.read(column);
    if (own.has(key)) return Reflect.get(instanceOf(row), key);
    const member = memberOf(key);
    if (!member) return rewrite.readUnknown(key, 'new', names);
    if (!member.needsInstance) return Reflect.get(prototype, key, receiver);
    const value: unknown = Reflect.get(instanceOf(row), key);
    return typeof value === 'function' ? value.bind(row.instance) : value;
  };

  const write = (row: NewRow, key: string | symbol, value: unknown, receiver?: object): boolean => {
    const column = columns[key];
    if (column !== undefined) {
      row.assign(column, value);
      return true;
    }
    if (own.has(key)) {
      if (row.isOpen) navigations.noteAssignment(key);
      return Reflect.set(instanceOf(row), key, value);
    }
    const member = memberOf(key);
    if (!member?.hasSetter) throw rewrite.unknownColumn(String(key), 'new', names);
    return Reflect.set(prototype, key, value, member.needsInstance || !receiver ? instanceOf(row) : receiver);
  };

  return {
    get: read,
    set: write,
    defineProperty: (row, key, descriptor) => write(row, key, descriptor.value),
    deleteProperty: (row, key) => write(row, key, undefined),
    has: (_, key) => own.has(key) || key in prototype,
    ownKeys: () => keys,
    getOwnPropertyDescriptor(row, key) {
      const column = columns[key];
      if (column !== undefined) return dataProperty(row.read(column), true);
      const descriptor = own.has(key) ? Reflect.getOwnPropertyDescriptor(instanceOf(row), key) : undefined;
      return descriptor && { ...descriptor, configurable: true };
    },
    getPrototypeOf: () => prototype,
    setPrototypeOf: () => false,
    preventExtensions: () => false,
  };
}

function isColumn({ declaration, value }: RecordedProperty): boolean {
  return declaration ? declaration.kind === 'column' : typeof value !== 'function';
}

interface Member {
  hasSetter: boolean;
  /** False where it runs as well on the proxy, which saves making an instance for each row. */
  needsInstance: boolean;
}

/** Finds, once for each name, the method or accessor that the class has. */
function membersOf(prototype: object): (key: string | symbol) => Member | undefined {
  const known = new Map<string | symbol, Member | undefined>();
  const find = (holder: object | null, key: string | symbol): Member | undefined => {
    if (holder === null) return undefined;
    const descriptor = Object.getOwnPropertyDescriptor(holder, key);
    if (!descriptor) return find(Object.getPrototypeOf(holder), key);
    const code = key === 'constructor' ? [] : Object.values(descriptor).filter((each) => typeof each === 'function');
    return {
      hasSetter: descriptor.set !== undefined && holder !== Object.prototype,
      needsInstance: code.some((each) => MAY_NEED_INSTANCE.test(Function.prototype.toString.call(each))),
    };
  };
  return (key) => {
    if (!known.has(key)) known.set(key, find(prototype, key));
    return known.get(key);
  };
}
