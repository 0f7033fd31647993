// Splits a typed query into its shape, which the addon compiles once, and its arguments, which cross with each call:
//
//   { table: 'Users', filter: { kind: 'compare', column: 'email', comparison: 'eq', value: 'a@b.c' }, take: 1 }
//   { table: 'Users', filter: { kind: 'compare', column: 'email', comparison: 'eq', value: 0 }, take: 1 }  +  'a@b.c', 1
//
// In the shape, each argument is its position. This knows no kind of predicate: a new one only has to keep the caller's
// values under one of the names in `ARGUMENTS`. crates/instar-engine/src/query/typed/arguments.rs reads them.
import type { FieldWriter } from '../native/field-writer.js';
import type { TypedAction } from '../native/requests.js';
import type { TableQuery } from '../query-tree.js';

/** The properties that hold text, a count, null, or a list of these, nested or not. */
const ARGUMENTS: ReadonlySet<unknown> = new Set(['value', 'pattern', 'tuples', 'skip', 'take']);
const MAX_STEPS = 50_000;
const [OBJECT, LIST, END] = [Symbol(), Symbol(), Symbol()];

/** The shapes that were seen form a trie of their names and constants, so that finding one builds no text. */
class Step {
  json: string | undefined = undefined;
  readonly isArgument: boolean;
  #last: Step | undefined;
  #all: Map<unknown, Step> | undefined;

  constructor(readonly token: unknown) {
    this.isArgument = ARGUMENTS.has(token);
    stepCount++;
  }

  to(token: unknown): Step {
    const last = this.#last;
    if (last !== undefined && last.token === token) return last;
    if (last === undefined) return (this.#last = new Step(token));
    const all = (this.#all ??= new Map([[last.token, last]]));
    if (!all.has(token)) all.set(token, new Step(token));
    return (this.#last = all.get(token)!);
  }
}

let stepCount = 0;
let root = new Step(undefined);

/**
 * Writes the arguments, and gives the shape as JSON: the very same string each time. An `identity` stands for an action
 * that has no arguments, and saves going through it.
 */
export function splitTyped(writer: FieldWriter, query: TableQuery, action: TypedAction, identity?: number): string {
  if (stepCount > MAX_STEPS) [stepCount, root] = [0, new Step(undefined)];
  const afterQuery = follow(root, query, writer);
  const end = identity === undefined ? follow(afterQuery, action, writer) : afterQuery.to(identity);
  if (end.json !== undefined) return end.json;
  let position = 0;
  const numbered = (name: string, item: unknown): unknown =>
    ARGUMENTS.has(name) && item !== undefined ? position++ : item;
  return (end.json = JSON.stringify({ query, action }, numbered));
}

/** Goes in the order of `JSON.stringify`. */
function follow(start: Step, data: unknown, writer: FieldWriter): Step {
  if (typeof data !== 'object' || data === null) return start.to(data);
  let step: Step;
  if (Array.isArray(data)) {
    step = start.to(LIST);
    for (const item of data) step = follow(step, item, writer);
    return step.to(END);
  }
  step = start.to(OBJECT);
  for (const name in data) {
    const item = (data as Record<string, unknown>)[name];
    if (item === undefined || !Object.prototype.hasOwnProperty.call(data, name)) continue;
    step = step.to(name);
    if (!step.isArgument) step = follow(step, item, writer);
    else if (Array.isArray(item)) writeList(writer, item);
    else writeScalar(writer, item);
  }
  return step.to(END);
}

/** Flattened, between two absent fields. */
function writeList(writer: FieldWriter, items: readonly unknown[]): void {
  writer.absent();
  for (const item of items) {
    if (Array.isArray(item)) for (const part of item) writeScalar(writer, part);
    else writeScalar(writer, item);
  }
  writer.absent();
}

function writeScalar(writer: FieldWriter, item: unknown): void {
  if (typeof item === 'string') writer.text(item);
  else writer.int(item as number | null);
}
