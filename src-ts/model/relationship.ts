// Joins the two sides of each belongsTo, hasOne and hasMany into one foreign key.
import type { InstarError } from '../errors.js';
import { describeValue } from './describe-value.js';
import { columnOfProperty, type Entity, type NavigationProperty } from './entity.js';
import { checkOptionNames, invalidModel, nameList } from './model-error.js';
import type { RelationOptions } from './navigation.js';
import { classLabel } from './recording.js';
import { isAction } from './rule-options.js';
import { plainColumns } from './rules.js';
import { type ColumnSchema, type DeleteAction, findByName } from './schema.js';

export interface MappedEntity {
  table: string;
  entity: Entity;
}

export interface Relationship {
  parent: MappedEntity;
  child: MappedEntity;
  /** Columns of the child, parallel to `principalKey`. */
  foreignKey: string[];
  principalKey: string[];
  /** Absent when neither side states it. */
  onDelete?: DeleteAction;
  onUpdate?: DeleteAction;
  /** True for hasOne. */
  unique: boolean;
  /** The child's belongsTo property. */
  toParent?: string;
  /** The parent's hasMany or hasOne property. */
  toChildren?: string;
}

export function navigationLabel(owner: MappedEntity, { name }: NavigationProperty): string {
  return `${classLabel(owner.entity.entityClass)}.${name}`;
}

export function navigationError(owner: MappedEntity, navigation: NavigationProperty, problem: string): InstarError {
  const details = { table: owner.table, column: navigation.name };
  return invalidModel(`${navigationLabel(owner, navigation)} ${problem}.`, details);
}

/** The sets that hold a navigation's class. A class that refers to itself means its own table. */
export function targetsOf(
  owner: MappedEntity,
  navigation: NavigationProperty,
  entities: readonly MappedEntity[],
): MappedEntity[] {
  let target: unknown;
  try {
    target = (navigation.target as () => unknown)();
  } catch (error) {
    target = error instanceof Error ? error.message : error;
  }
  if (typeof target !== 'function') {
    const problem = `needs a function that returns a class, as in ${navigation.kind}(() => Order, ...)`;
    throw navigationError(owner, navigation, `${problem}, but got ${describeValue(target)}`);
  }
  return target === owner.entity.entityClass ? [owner] : entities.filter(({ entity }) => entity.entityClass === target);
}

export function targetOf(
  owner: MappedEntity,
  navigation: NavigationProperty,
  entities: readonly MappedEntity[],
): MappedEntity {
  const targets = targetsOf(owner, navigation, entities);
  if (targets.length === 1) return targets[0];
  const problem =
    targets.length === 0
      ? 'refers to a class that has no set. Add one to the context with this.set(...)'
      : `refers to a class with several tables (${targets.map(({ table }) => table).join(', ')}). Give each a subclass`;
  throw navigationError(owner, navigation, problem);
}

/** Adds one side's declaration to the list, or merges it with the other side's. */
export function addRelationship(
  relationships: Relationship[],
  owner: MappedEntity,
  navigation: NavigationProperty,
  target: MappedEntity,
): void {
  const fail = (problem: string): InstarError => navigationError(owner, navigation, problem);
  const declared = readRelationship(owner, navigation, target, fail);
  const known = relationships.find(
    ({ parent, child, foreignKey }) =>
      parent === declared.parent && child === declared.child && sameList(foreignKey, declared.foreignKey),
  );
  if (!known) {
    relationships.push(declared);
    return;
  }
  const side = navigation.kind === 'belongsTo' ? 'toParent' : 'toChildren';
  if (known[side] !== undefined) throw fail(`uses the same foreign key as '${known[side]}'. Remove one of them`);
  if (known.onDelete && declared.onDelete && known.onDelete !== declared.onDelete) {
    throw fail('disagrees with the other side of its relation about what a delete does. State it on one side');
  }
  if (known.onUpdate && declared.onUpdate && known.onUpdate !== declared.onUpdate) {
    throw fail('disagrees with the other side of its relation about onUpdate. State it on one side');
  }
  if (!sameList(known.principalKey, declared.principalKey)) {
    throw fail('disagrees with the other side of its relation about principalKey. Give both the same');
  }
  known[side] = navigation.name;
  known.onDelete ??= declared.onDelete;
  known.onUpdate ??= declared.onUpdate;
  known.unique ||= declared.unique;
}

export function sameList(left: readonly string[], right: readonly string[]): boolean {
  return left.length === right.length && left.every((name, index) => name === right[index]);
}

type Fail = (problem: string) => InstarError;

function readRelationship(
  owner: MappedEntity,
  navigation: NavigationProperty,
  target: MappedEntity,
  fail: Fail,
): Relationship {
  const options = (navigation.options ?? {}) as RelationOptions;
  const known = ['foreignKey', 'principalKey', 'cascadeDelete', 'onDelete', 'onUpdate'];
  checkOptionNames(navigationLabel(owner, navigation), options, known, navigation.name);
  const ownsKey = navigation.kind === 'belongsTo';
  const [parent, child] = ownsKey ? [target, owner] : [owner, target];

  const held = nameList(options.foreignKey);
  if (!held) throw fail(`needs a foreignKey: the property of ${child.table} that holds the key of ${parent.table}`);
  const principals = principalsOf(parent, options, fail);
  const principalKey = principals.map(({ name }) => name);
  if (held.length !== principalKey.length) {
    throw fail(`needs a foreignKey property for each of ${principalKey.join(', ')} in ${parent.table}`);
  }
  const columns = held.map((name, index) => {
    const column = columnOfProperty(child.entity, name);
    const principal = principals[index];
    if (!column) throw fail(`has the foreignKey '${name}', which is not a column of ${child.table}`);
    if (column.identity) throw fail(`has the foreignKey '${name}', which is an identity. Make it a plain column`);
    if (column.type !== principal.type) {
      throw fail(
        `has the foreignKey '${name}' of type ${column.type}. Make it column.${principal.type}(), as the key is`,
      );
    }
    if (isNumber(child.entity, column) !== isNumber(parent.entity, principal)) {
      throw fail(`has the foreignKey '${name}'. Give { as: 'number' } to both it and the key, or to neither`);
    }
    return column;
  });

  const { onUpdate } = options;
  if (onUpdate !== undefined && !isAction(onUpdate)) {
    throw fail(`needs 'restrict', 'cascade' or 'setNull' for onUpdate, not ${describeValue(onUpdate)}`);
  }
  const actions = { onDelete: deleteAction(options, fail), onUpdate };
  for (const [option, action] of Object.entries(actions)) {
    if (action !== 'setNull' || columns.every(({ nullable }) => nullable)) continue;
    throw fail(`has ${option}: 'setNull', so make ${held.join(', ')} nullable`);
  }
  const side = ownsKey ? { toParent: navigation.name } : { toChildren: navigation.name };
  const foreignKey = columns.map(({ name }) => name);
  return { parent, child, foreignKey, principalKey, ...actions, unique: navigation.kind === 'hasOne', ...side };
}

function principalsOf({ table, entity }: MappedEntity, { principalKey }: RelationOptions, fail: Fail): ColumnSchema[] {
  const names =
    principalKey === undefined || principalKey === null
      ? entity.primaryKey
      : (nameList(principalKey) ?? []).map((property) => columnOfProperty(entity, property)?.name ?? '');
  const isUnique =
    sameList(entity.primaryKey, names) ||
    entity.indexes.some((index) => index.unique && sameList(plainColumns(index) ?? [], names));
  if (names.length === 0 || !isUnique) {
    throw fail(`must refer to the primary key of ${table}, or name a unique index's columns as principalKey`);
  }
  const columns = names.map((name) => findByName(entity.columns, name)!);
  const folded = columns.find(({ ignoreCase }) => ignoreCase);
  if (folded) throw fail(`cannot refer to ${table}.${folded.name}, which ignores case. Refer to the primary key`);
  return columns;
}

function isNumber({ columns, properties }: Entity, column: ColumnSchema): boolean {
  return properties[columns.indexOf(column)].asNumber === true;
}

function deleteAction({ cascadeDelete, onDelete }: RelationOptions, fail: Fail): DeleteAction | undefined {
  if (onDelete !== undefined && !isAction(onDelete)) {
    throw fail(`needs 'restrict', 'cascade' or 'setNull' for onDelete, not ${describeValue(onDelete)}`);
  }
  if (cascadeDelete === undefined) return onDelete;
  if (typeof cascadeDelete !== 'boolean') throw fail('needs true or false for cascadeDelete');
  if (onDelete !== undefined && cascadeDelete !== (onDelete === 'cascade')) {
    throw fail('has a cascadeDelete that contradicts its onDelete. Keep one of them');
  }
  return onDelete ?? (cascadeDelete ? 'cascade' : 'restrict');
}
