import { declare, recorder, type EntityClass, type NavigationKind } from './recording.js';
import type { DeleteAction } from './schema.js';

type Names<Name extends string> = Name | readonly Name[];

export interface RelationOptions<ForeignKey extends string = string, PrincipalKey extends string = string> {
  /** The property or properties of the child that hold the parent's key. */
  foreignKey: Names<ForeignKey>;
  /** The unique property or properties of the parent that they hold. Its primary key by default. */
  principalKey?: Names<PrincipalKey>;
  /** Short for `onDelete: 'cascade'`. */
  cascadeDelete?: boolean;
  /** What deleting the parent does to its children. `'restrict'`, the default, refuses while it has any. */
  onDelete?: DeleteAction;
  /** What changing the parent's key does to its children. `'restrict'`, the default, refuses while it has any. */
  onUpdate?: DeleteAction;
}

export interface ManyToManyOptions {
  /** The join table's name. By default, the two tables' names in alphabetical order, run together. */
  through?: string;
  /** The join table's column or columns that hold this class's key. */
  foreignKey?: Names<string>;
  /** The join table's column or columns that hold the other class's key. */
  otherKey?: Names<string>;
}

function navigate<Value>(kind: NavigationKind, target: unknown, options: unknown, initial: Value): Value {
  return recorder.calls === undefined ? initial : (declare({ kind, target, options }, initial) as Value);
}

/** The parent whose key this class holds. Null until it is included or assigned. */
export function belongsTo<T extends object>(
  target: () => EntityClass<T>,
  options: RelationOptions<string, keyof T & string>,
): T | null {
  return navigate('belongsTo', target, options, null);
}

/** The one child that holds this class's key, which a unique index ensures. Null until it is included or assigned. */
export function hasOne<T extends object>(
  target: () => EntityClass<T>,
  options: RelationOptions<keyof T & string>,
): T | null {
  return navigate('hasOne', target, options, null);
}

/** The children that hold this class's key. Empty until they are included or added. */
export function hasMany<T extends object>(
  target: () => EntityClass<T>,
  options: RelationOptions<keyof T & string>,
): T[] {
  return navigate('hasMany', target, options, []);
}

/** Entities linked to this one through a join table that needs no class. Empty until they are included or added. */
export function manyToMany<T extends object>(target: () => EntityClass<T>, options?: ManyToManyOptions): T[] {
  return navigate('manyToMany', target, options, []);
}
