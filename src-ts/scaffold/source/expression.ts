// The few kinds of expression that generated source is made of. Users' text enters source only through `literal` and the
// keys of `object`, which are escaped when they are printed.
import { isDate, isUint8Array } from 'node:util/types';

export type Expression =
  | { kind: 'code'; code: string }
  | { kind: 'string'; text: string }
  | { kind: 'array'; items: Expression[]; numeric: boolean }
  | { kind: 'object'; entries: [key: string, value: Expression][]; expanded: boolean }
  | Call
  | { kind: 'arrow'; parameters: string[]; body: Expression }
  /** An arrow function whose body is these comments. */
  | { kind: 'callback'; parameters: string[]; lines: string[] };

export interface Call {
  kind: 'call';
  callee: string;
  args: Expression[];
}

export function code(source: string): Expression {
  return { kind: 'code', code: source };
}

export function array(items: Expression[]): Expression {
  return { kind: 'array', items, numeric: false };
}

/** An expanded object has a line for each entry, however short it is. */
export function object(entries: [string, Expression][], expanded = false): Expression {
  return { kind: 'object', entries, expanded };
}

export function call(callee: string, ...args: (Expression | undefined)[]): Call {
  return { kind: 'call', callee, args: args.filter((argument) => argument !== undefined) };
}

/** The options that are set, as an argument that is left out when there is none. */
export function optionsArgument(options: Record<string, unknown>): Expression | undefined {
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  return entries.length > 0 ? literal(Object.fromEntries(entries)) : undefined;
}

/** Takes JSON data, or a value of any column type. */
export function literal(value: unknown): Expression {
  if (typeof value === 'string') return { kind: 'string', text: value };
  if (typeof value === 'bigint') return code(`${value}n`);
  if (typeof value === 'number') return code(Object.is(value, -0) ? '-0' : String(value).replace('e+', 'e'));
  if (typeof value !== 'object' || value === null) return code(String(value));
  if (isDate(value)) return call('new Date', literal(value.toISOString()));
  if (isUint8Array(value)) return call('new Uint8Array', literal([...value]));
  if (Array.isArray(value)) {
    const numeric = value.length > 1 && value.every((item) => typeof item === 'number');
    return { kind: 'array', items: value.map(literal), numeric };
  }
  return object(Object.entries(value).map(([key, item]) => [key, literal(item)]));
}
