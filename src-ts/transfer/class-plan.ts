// Names the classes, sets, properties and relations of tables that exist.
import { sameList } from '../model/relationship.js';
import { leadingColumns, plainColumns } from '../model/rules.js';
import { findByName, type ForeignKeySchema, HISTORY_TABLE, sameName, type TableSchema } from '../model/schema.js';
import { pascalCase, unusedName } from '../scaffold/source/migration-name.js';
import type { Note } from './files.js';

export interface PlannedRelation {
  property: string;
  helper: 'belongsTo' | 'hasMany' | 'hasOne';
  target: PlannedClass;
  key: ForeignKeySchema;
  /** False when the key refers to a unique index. */
  refersToPrimaryKey: boolean;
}

export interface PlannedClass {
  name: string;
  set: string;
  table: TableSchema;
  relations: PlannedRelation[];
  propertyOf: (column: string) => string;
}

/** What generated source refers to, and what a class of that name would hide from the code that imports it. */
const TAKEN_CLASS_NAMES = ['DbContext', 'Date', 'Uint8Array', 'Infinity', 'NaN', 'Object', 'Error'];
/** A `then` would make its object look like a promise. */
const TAKEN_PROPERTIES = ['constructor', 'then', 'toString', 'valueOf', 'toJSON'];

export function planClasses(
  tables: readonly TableSchema[],
  context: { name: string; members: readonly string[]; camelCase: boolean },
  notes: Note[],
): PlannedClass[] {
  const classes: PlannedClass[] = [];
  for (const table of tables) {
    if (sameName(table.name, HISTORY_TABLE)) {
      notes.push({ kind: 'class', message: 'The database has a history. Give the context its migrations.' });
    } else if (table.primaryKey.length === 0) {
      const fact = `${table.name} has no primary key`;
      // The import of a text file has said so, with the remedy.
      if (notes.some(({ message }) => message.startsWith(fact))) continue;
      notes.push({ kind: 'class', message: `${fact}, so it has no class. SQL reaches it.` });
    } else {
      const stem = singular(pascalCase(table.name) ?? 'Row');
      const name = unusedName(stem, [...TAKEN_CLASS_NAMES, context.name, ...classes.map((each) => each.name)]);
      const takenSets = [...TAKEN_PROPERTIES, ...context.members, ...classes.map((each) => each.set)];
      const propertyOf = context.camelCase ? camelCaseProperties(table) : (column: string): string => column;
      classes.push({ name, set: unusedName(camelCase(plural(stem)), takenSets), table, relations: [], propertyOf });
    }
  }
  for (const child of classes) {
    for (const key of child.table.foreignKeys) {
      const parent = classes.find(({ table }) => sameName(table.name, key.principalTable));
      if (parent && canBeRelation(child, parent, key)) addRelations(child, parent, key);
      else notes.push({ kind: 'class', message: `${key.name} is enforced, but no class has a property for it.` });
    }
  }
  return classes;
}

/** Whether a model with this relation calls for just what the tables have. */
function canBeRelation({ table, relations }: PlannedClass, parent: PlannedClass, key: ForeignKeySchema): boolean {
  const hasSameTypes = key.columns.every((name, position) => {
    const column = findByName(table.columns, name)!;
    return !column.identity && column.type === findByName(parent.table.columns, key.principalColumns[position])!.type;
  });
  const orderings = [table.primaryKey, ...table.indexes.map(leadingColumns)];
  const isIndexed = orderings.some((columns) => sameList(columns.slice(0, key.columns.length), key.columns));
  const isRepeat = relations.some(
    (other) => other.helper === 'belongsTo' && other.target === parent && sameList(other.key.columns, key.columns),
  );
  return hasSameTypes && isIndexed && !isRepeat && isUnique(parent.table, key.principalColumns);
}

function isUnique({ primaryKey, indexes }: TableSchema, columns: readonly string[]): boolean {
  return (
    sameList(primaryKey, columns) ||
    indexes.some((index) => index.unique && sameList(plainColumns(index) ?? [], columns))
  );
}

function addRelations(child: PlannedClass, parent: PlannedClass, key: ForeignKeySchema): void {
  const refersToPrimaryKey = sameList(parent.table.primaryKey, key.principalColumns);
  const add = (owner: PlannedClass, helper: PlannedRelation['helper'], target: PlannedClass, stem: string): void => {
    const taken = [
      ...owner.table.columns.map(({ name }) => owner.propertyOf(name)),
      ...owner.relations.map(({ property }) => property),
    ];
    const property = unusedName(camelCase(stem), [...TAKEN_PROPERTIES, ...taken]);
    owner.relations.push({ property, helper, target, key, refersToPrimaryKey });
  };
  // `SupportRepId` says what the parent is to the child. `ReportsTo` needs the class's name after it.
  const column = (key.columns.length === 1 && pascalCase(key.columns[0])) || '';
  const role = column.replace(/I[dD]$/, '');
  add(child, 'belongsTo', parent, role === '' ? parent.name : role === column ? role + parent.name : role);

  const isSingle = isUnique(child.table, key.columns);
  const siblings = child.table.foreignKeys.filter(({ principalTable }) => principalTable === key.principalTable);
  const qualifier = role !== '' && (siblings.length > 1 || child === parent) ? `By${role}` : '';
  add(parent, isSingle ? 'hasOne' : 'hasMany', child, (isSingle ? child.name : plural(child.name)) + qualifier);
}

/** A column keeps its own name where the other would be taken. */
function camelCaseProperties({ columns }: TableSchema): PlannedClass['propertyOf'] {
  const properties = new Map(columns.map(({ name }) => [name, name]));
  for (const { name } of columns) {
    const wanted = camelCase(pascalCase(name) ?? name);
    if (![...TAKEN_PROPERTIES, ...properties.values()].includes(wanted)) properties.set(name, wanted);
  }
  return (column) => properties.get(column) ?? column;
}

function camelCase(name: string): string {
  return name.replace(/^\p{Lu}+?(?=\p{Lu}\p{Ll}{2}|\P{Lu}|$)/u, (start) => start.toLowerCase());
}

function singular(name: string): string {
  if (/(ss|us|is|news|series|species)$/i.test(name) || name.length < 3) return name;
  if (/(movie|cookie)s$/i.test(name)) return name.slice(0, -1);
  return name.replace(/(?<=..)ies$/, 'y').replace(/(?<=ss|x|tch|nch|sh|tatus)es$|s$/, '');
}

function plural(name: string): string {
  if (/(news|series|species|people|children|data)$/i.test(name)) return name;
  return /(s|x|ch|sh)$/.test(name) ? `${name}es` : `${name.replace(/(?<=[^aeiou])y$/, 'ie')}s`;
}
