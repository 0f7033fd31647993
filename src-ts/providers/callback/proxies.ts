// The full `row` and `target`: lazy, yet they spread, list, print and run methods as ordinary objects do.
import { describeValue } from '../../model/describe-value.js';
import type { RewriteState, RowLoop } from './rewrite-state.js';
import { dataProperty, RowEdits, RowState } from './row-state.js';

/** What `await`, `JSON.stringify` and test libraries ask of any object. */
const PROBES = new Set(['then', 'toJSON', 'inspect', 'asymmetricMatch', '$$typeof', 'nodeType']);

export function proxyLoop(rewrite: RewriteState): RowLoop {
  const [rowHandler, targetHandler, edits] = [handleRow(rewrite), handleTarget(rewrite), new RowEdits(rewrite)];
  const callback = rewrite.callback.run as (row: object, target: object) => Partial<PromiseLike<unknown>> | undefined;
  let pending: RowState;
  return {
    run(batch, sink, end) {
      for (; rewrite.index < end && !sink.isFull; rewrite.index++) {
        const state = new RowState(edits, batch, rewrite.index);
        const result = callback(new Proxy(state, rowHandler), new Proxy(state, targetHandler));
        if (typeof result === 'object' && result !== null) {
          if (typeof result.then === 'function') {
            pending = state;
            return result as PromiseLike<unknown>;
          }
          if (!edits.hasAssignment) rewrite.refuseReturnedRow(result);
        }
        edits.endRow(state, sink);
      }
      return undefined;
    },
    endPendingRow(sink, result) {
      if (result !== undefined && !edits.hasAssignment) rewrite.refuseResolvedRow(result);
      edits.endRow(pending, sink);
    },
  };
}

function handleRow(rewrite: RewriteState): ProxyHandler<RowState> {
  const columns: ReadonlyMap<string | symbol, number> = rewrite.rowColumns;
  const listed = rewrite.callback.rowProperties.filter(({ enumerable }) => enumerable).map(({ name }) => name);
  const refuseChange = (_: RowState, key: string | symbol): never => {
    throw rewrite.refuseRowChange(String(key));
  };
  return {
    get(state, key, receiver) {
      const column = columns.get(key);
      if (column !== undefined) return state.readOld(column);
      return key in Object.prototype
        ? Reflect.get(Object.prototype, key, receiver)
        : missing(rewrite, key, 'old', listed);
    },
    has: (_, key) => columns.has(key) || key in Object.prototype,
    ownKeys() {
      rewrite.listedRow = true;
      return listed;
    },
    getOwnPropertyDescriptor(state, key) {
      const column = columns.get(key);
      return column === undefined ? undefined : dataProperty(state.readOld(column), listed.includes(key as string));
    },
    getPrototypeOf: () => Object.prototype,
    set: refuseChange,
    defineProperty: refuseChange,
    deleteProperty: refuseChange,
    setPrototypeOf: () => false,
    preventExtensions: () => false,
  };
}

function handleTarget(rewrite: RewriteState): ProxyHandler<RowState> {
  const columns: ReadonlyMap<string | symbol, number> = rewrite.targetColumns;
  const { entityClass, targetColumns } = rewrite.callback;
  const sample = new entityClass();
  const prototype: object = Object.getPrototypeOf(sample);
  const keys = [...new Set([...Reflect.ownKeys(sample), ...targetColumns])];
  const usesPrivateFields = mayUsePrivateFields(entityClass);

  /** Its columns forward to the row's state, so its own arrow functions and private fields work as they would anywhere. */
  const instanceOf = (state: RowState): object => {
    if (state.instance) return state.instance;
    const instance = new entityClass();
    for (const [name, column] of columns) {
      const get = (): unknown => state.readNew(column);
      const set = (value: unknown): void => state.assign(column, value);
      Object.defineProperty(instance, name, { get, set, enumerable: true, configurable: true });
    }
    return (state.instance = instance);
  };

  const set = (state: RowState, key: string | symbol, value: unknown, receiver?: object): boolean => {
    const column = columns.get(key);
    if (column !== undefined) state.assign(column, value);
    else if (Object.hasOwn(sample, key)) return Reflect.set(instanceOf(state), key, value);
    else if (!hasSetter(prototype, key)) throw unknownColumn(rewrite, String(key), 'new', targetColumns);
    else return Reflect.set(prototype, key, value, usesPrivateFields || !receiver ? instanceOf(state) : receiver);
    return true;
  };

  return {
    get(state, key, receiver) {
      const column = columns.get(key);
      if (column !== undefined) return state.readNew(column);
      if (Object.hasOwn(sample, key)) return Reflect.get(instanceOf(state), key);
      if (!(key in prototype)) return missing(rewrite, key, 'new', targetColumns);
      if (!usesPrivateFields || key === 'constructor') return Reflect.get(prototype, key, receiver);
      const member: unknown = Reflect.get(instanceOf(state), key);
      return typeof member === 'function' ? member.bind(state.instance) : member;
    },
    set,
    defineProperty: (state, key, descriptor) => set(state, key, descriptor.value),
    deleteProperty: (state, key) => set(state, key, undefined),
    has: (_, key) => columns.has(key) || key in sample,
    ownKeys: () => keys,
    getOwnPropertyDescriptor(state, key) {
      const column = columns.get(key);
      if (column !== undefined) return dataProperty(state.readNew(column), true);
      const own = Object.hasOwn(sample, key) ? Reflect.getOwnPropertyDescriptor(instanceOf(state), key) : undefined;
      return own && { ...own, configurable: true };
    },
    getPrototypeOf: () => prototype,
    setPrototypeOf: () => false,
    preventExtensions: () => false,
  };
}

/** A misspelt column must not read as undefined while that could still reach the table. */
function missing(rewrite: RewriteState, key: string | symbol, age: 'old' | 'new', known: string[]): undefined {
  if (typeof key === 'symbol' || PROBES.has(key) || !rewrite.running) return undefined;
  throw unknownColumn(rewrite, key, age, known);
}

function unknownColumn(rewrite: RewriteState, name: string, age: 'old' | 'new', known: string[]): Error {
  const message = `The ${age} row of ${rewrite.table} has no column ${describeValue(name)}. It has ${known.join(', ')}.`;
  return rewrite.refuse(name, [message, rewrite.callback.unknownColumnHint].filter(Boolean).join(' '));
}

function hasSetter(prototype: object | null, key: string | symbol): boolean {
  if (prototype === null || prototype === Object.prototype) return false;
  return (
    Object.getOwnPropertyDescriptor(prototype, key)?.set !== undefined ||
    hasSetter(Object.getPrototypeOf(prototype), key)
  );
}

/** A private field, native or compiled to a WeakMap, is found only on a real instance and not through a proxy. */
function mayUsePrivateFields(entityClass: unknown): boolean {
  if (typeof entityClass !== 'function' || entityClass === Function.prototype) return false;
  const passesThis = /#|[(,]\s*this\s*[,)]/.test(Function.prototype.toString.call(entityClass));
  return passesThis || mayUsePrivateFields(Object.getPrototypeOf(entityClass));
}
