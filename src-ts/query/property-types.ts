// Sorts a class's properties by their types, so that a wrong name or value fails to compile.
import type { SqlFragment } from './fragment.js';
import type { Increment } from './operators.js';

export type Scalar = string | number | bigint | boolean | Date | Uint8Array;

type Callable = (...args: never[]) => unknown;

/** The entity behind a navigation property's type, or never. Only a class or an interface can be one. */
export type Related<Value> = Value extends readonly (infer Element)[] ? EntityOnly<Element> : EntityOnly<Value>;

type EntityOnly<Value> = Value extends Scalar | Callable | Iterable<unknown> | Record<string, unknown>
  ? never
  : Value extends object
    ? Value
    : never;

/** Every property but the methods. */
export type PropertyName<T> = { [K in keyof T]-?: T[K] extends Callable ? never : K }[keyof T] & string;

/** The properties that hold `Value`, or null. */
export type PropertyOf<T, Value> = { [K in keyof T]-?: [T[K]] extends [Value | null] ? K : never }[keyof T] & string;

export type NavigationName<T> = { [K in keyof T]-?: [Related<T[K]>] extends [never] ? never : K }[keyof T] & string;

/** Checks a dotted path one step at a time. It is `Path` when that is right, else the paths that could be meant. */
export type IncludePath<T, Path extends string> = Path extends `${infer Head}.${infer Rest}`
  ? Head extends NavigationName<T>
    ? `${Head}.${IncludePath<Related<T[Head]>, Rest>}`
    : NavigationName<T>
  : Path extends NavigationName<T>
    ? Path
    : NavigationName<T>;

/** Values for some of a class's properties. */
export type Values<T> = { [K in PropertyName<T>]?: T[K] };

/** As `Values`, where a related entity may be given as values too. */
export type NewValues<T> = { [K in PropertyName<T>]?: [Related<T[K]>] extends [never] ? T[K] : NewRelated<T[K]> };

type NewRelated<Value> = Value extends readonly (infer Element)[]
  ? readonly NewValues<Element>[]
  : Value extends object
    ? NewValues<Value>
    : Value;

/** As `Values`, where the database may work a value out. */
export type UpdateValues<T> = { [K in PropertyName<T>]?: T[K] | SqlFragment | IncrementOf<T[K]> };

/** As `Values`, where a number may be an increment. */
export type UpsertValues<T> = { [K in PropertyName<T>]?: T[K] | IncrementOf<T[K]> };

/** A decimal is a string. */
type IncrementOf<Value> = Value extends number
  ? Increment<number>
  : Value extends bigint
    ? Increment<number | bigint>
    : string extends Value
      ? Increment<number | string>
      : never;
