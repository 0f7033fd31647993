// Dotted paths through navigations, and the types of the rows that they give.
import type { NavigationName, PropertyName, PropertyOf, Related, Scalar } from './property-types.js';

/** A navigation is a list or may be null, which tells it from most json columns. */
type IsNavigation<Value> = unknown extends Value
  ? false
  : [Related<Value>] extends [never]
    ? false
    : null extends Value
      ? true
      : Value extends readonly unknown[]
        ? true
        : false;

export type ColumnName<T> = { [K in PropertyName<T>]: IsNavigation<T[K]> extends true ? never : K }[PropertyName<T>];

export type CollectionName<T> = {
  [K in NavigationName<T>]: T[K] extends readonly unknown[] ? K : never;
}[NavigationName<T>];

type ReferenceName<T> = Exclude<NavigationName<T>, CollectionName<T>>;

/** It is `Path` when that leads through references to a column with an order, else the paths that could be meant. */
export type OrderPath<T, Path extends string> = Path extends `${infer Head}.${infer Rest}`
  ? Head extends ReferenceName<T>
    ? `${Head}.${OrderPath<Related<T[Head]>, Rest>}`
    : PropertyOf<T, Scalar>
  : PropertyOf<T, Scalar>;

/** It is `Path` when that leads to a column, else the paths that could be meant. */
export type SelectPath<T, Path extends string> = Path extends `${infer Head}.${infer Rest}`
  ? Head extends NavigationName<T>
    ? `${Head}.${SelectPath<Related<T[Head]>, Rest>}`
    : ColumnName<T>
  : Path extends PropertyName<T>
    ? Path
    : ColumnName<T>;

/** The class at the end of a path of navigations. */
export type PathTarget<T, Path extends string> = Path extends `${infer Head}.${infer Rest}`
  ? PathTarget<Related<T[Head & keyof T]>, Rest>
  : Related<T[Path & keyof T]> & object;

type Like<Navigation, Row> = Navigation extends readonly unknown[] ? Row[] : Navigation extends null ? null : Row;
type HeadOf<Path extends string> = Path extends `${infer Head}.${string}` ? Head : Path;
type RestOf<Path extends string, Head> = Path extends `${Head & string}.${infer Rest}` ? Rest : never;

export type Selected<T, Path extends string> = {
  [K in HeadOf<Path> & keyof T]: K extends Path ? T[K] : Like<T[K], Selected<Related<T[K]>, RestOf<Path, K>>>;
};

/** What a query includes, as a tree of names: `'lines.item'` is `{ lines: { item: Leaf } }`. */
export type IncludeTree<Path extends string, Leaf> = Path extends `${infer Head}.${infer Rest}`
  ? { [K in Head]: IncludeTree<Rest, Leaf> }
  : { [K in Path]: Leaf };

export interface Counted<Name extends string> {
  _count: { [K in Name]: number };
}

/** An entity's columns, and what the tree `Included` names. */
export type Plain<T, Included = unknown> = {
  [K in ColumnName<T> | (keyof Included & (NavigationName<T> | '_count'))]: K extends keyof Included
    ? K extends keyof T
      ? Like<T[K], Plain<Related<T[K]>, Included[K]>>
      : Included[K]
    : T[K & keyof T];
};

/** An entity's columns, and whichever navigations it had loaded. */
export type PlainGraph<T> = { [K in ColumnName<T> | (keyof T & '_count')]: T[K] } & {
  [K in Exclude<NavigationName<T>, ColumnName<T> | '_count'>]?: Like<T[K], PlainGraph<Related<T[K]>>>;
};

export type CheckedSelect<T, Path extends string> = Path extends SelectPath<T, Path> ? Path : SelectPath<T, Path>;

/** A row as `after` takes it: an entity, a plain row, or just the properties that are needed. */
export type Cursor<T> = {
  readonly [K in PropertyName<T>]?: [Related<T[K]>] extends [never]
    ? T[K]
    : T[K] extends readonly unknown[]
      ? unknown
      : Cursor<Related<T[K]>> | null;
};
