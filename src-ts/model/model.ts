// From classes to tables. A class is constructed once while its helpers report their calls, and each later step is plain data:
//
//   class Book { bookId = column.id(); authorId = column.int(); author = belongsTo(() => Author, ...) }
//     recording.ts      bookId came from column.id(), authorId from column.int(), author from belongsTo
//     entity.ts         two columns, a key and a navigation: what one class says, apart from any context
//     relationship.ts   Book.author and Author.books are the two sides of one foreign key
//     model.ts          the TableSchema of Books, with that foreign key and an index for it
//
// schema.ts has the types of that result, column-types.ts what is known of each type, and values.ts what fits in a column.
import { isDeepStrictEqual } from 'node:util';
import type { EntityIndex } from './class-rules.js';
import { describeValue } from './describe-value.js';
import { readEntity, type EntityClass } from './entity.js';
import { addJoinTable, joinTableSchema, type JoinTable } from './join-table.js';
import { invalidModel } from './model-error.js';
import { classLabel } from './recording.js';
import {
  addRelationship,
  sameList,
  targetOf,
  targetsOf,
  type MappedEntity,
  type Relationship,
} from './relationship.js';
import { onUpdateOf } from './rule-options.js';
import { leadingColumns, plainColumns } from './rules.js';
import {
  defaultForeignKeyName,
  defaultIndexName,
  findByName,
  foldName,
  HISTORY_TABLE,
  indexByName,
  sameName,
  type IndexSchema,
  type TableSchema,
} from './schema.js';

/** The schema that a context's classes call for. Shared between contexts, so never change any part of it. */
export interface Model {
  /** The tables of `entities` in their order, then those of `joinTables`. */
  tables: TableSchema[];
  entities: MappedEntity[];
  relationships: Relationship[];
  joinTables: JoinTable[];
}

export interface SetDefinition {
  entityClass: EntityClass;
  table: string;
}

/** One step for each set, so that finding a context's model costs no string building. */
interface CacheNode {
  model?: Model;
  next?: WeakMap<EntityClass, Map<string, CacheNode>>;
}

const cacheRoot: CacheNode = {};

/** The same object for the same classes and table names. */
export function modelOf(sets: readonly SetDefinition[]): Model {
  let node = cacheRoot;
  for (const { entityClass, table } of sets) {
    let byTable = node.next?.get(entityClass);
    if (!byTable) {
      readEntity(entityClass);
      (node.next ??= new WeakMap()).set(entityClass, (byTable = new Map()));
    }
    let next = byTable.get(table);
    if (!next) byTable.set(table, (next = {}));
    node = next;
  }
  return (node.model ??= buildModel(sets));
}

function buildModel(sets: readonly SetDefinition[]): Model {
  const entities = sets.map(mapEntity);
  const relationships: Relationship[] = [];
  const joinTables: JoinTable[] = [];
  for (const owner of entities) {
    for (const navigation of owner.entity.navigations) {
      const target = targetOf(owner, navigation, entities);
      if (navigation.kind === 'manyToMany') addJoinTable(joinTables, owner, navigation, target);
      else addRelationship(relationships, owner, navigation, target);
    }
  }
  const tables = [...entities.map((mapped) => tableSchema(mapped, relationships)), ...joinTables.map(joinTableSchema)];
  const byName = indexByName(tables);
  for (const table of tables) {
    const { name } = table;
    if (sameName(name, HISTORY_TABLE)) {
      throw invalidModel(`${name} holds the history of migrations. Choose another name.`, { table: name });
    }
    if (byName.get(foldName(name)) !== table) {
      throw invalidModel(`Two tables are named ${name}, without regard to case. Rename one of them.`, { table: name });
    }
  }
  return { tables, entities, relationships, joinTables };
}

function mapEntity({ entityClass, table }: SetDefinition): MappedEntity {
  if (typeof table !== 'string' || table === '') {
    throw invalidModel(`The table of ${classLabel(entityClass)} needs a name, not ${describeValue(table)}.`);
  }
  const entity = readEntity(entityClass);
  if (entity.primaryKey.length === 0) {
    const advice = 'Declare a property with column.id(), or give one or more columns { key: true }.';
    throw invalidModel(`${classLabel(entityClass)} has no primary key. ${advice}`, { table });
  }
  return { table, entity };
}

/**
 * The table that a class calls for under a name. The class need not be in the model: a frozen copy has the foreign keys
 * of those of its `belongsTo` properties that lead to itself or to a class of the model.
 */
export function tableOf(entityClass: EntityClass, tableName: string, model: Model): TableSchema {
  const entity = readEntity(entityClass);
  const position = model.entities.findIndex((each) => each.entity === entity && sameName(each.table, tableName));
  if (position >= 0) return model.tables[position];

  const owner = { table: tableName, entity };
  const current = model.entities.find((each) => each.entity === entity);
  const relationships: Relationship[] = [];
  if (current) {
    for (const relationship of model.relationships.filter(({ child }) => child === current)) {
      const parent = relationship.parent === current ? owner : relationship.parent;
      relationships.push({ ...relationship, parent, child: owner });
    }
  } else {
    for (const navigation of entity.navigations) {
      const [target] = targetsOf(owner, navigation, model.entities);
      const holdsKey = navigation.kind === 'belongsTo' || (target === owner && navigation.kind !== 'manyToMany');
      if (target && holdsKey) addRelationship(relationships, owner, navigation, target);
    }
  }
  return tableSchema(owner, relationships);
}

function tableSchema(mapped: MappedEntity, relationships: readonly Relationship[]): TableSchema {
  const { table, entity } = mapped;
  const own = relationships.filter(({ child }) => child === mapped);
  return {
    name: table,
    columns: entity.columns,
    primaryKey: entity.primaryKey,
    indexes: indexesOf(mapped, own),
    foreignKeys: own.map(({ parent, foreignKey, principalKey, onDelete = 'restrict', onUpdate }) => ({
      name: defaultForeignKeyName(table, parent.table, foreignKey),
      columns: foreignKey,
      principalTable: parent.table,
      principalColumns: principalKey,
      onDelete,
      ...onUpdateOf(onUpdate),
    })),
    ...(entity.checks.length > 0 && { checks: entity.checks }),
  };
}

/** The declared indexes, and one for each foreign key that has none: deletes and includes look children up by it. */
function indexesOf({ table, entity }: MappedEntity, relationships: readonly Relationship[]): IndexSchema[] {
  const indexes: IndexSchema[] = [];
  const add = ({ name, ...index }: EntityIndex): void => {
    name ??= defaultIndexName(table, index.columns);
    const known = findByName(indexes, name);
    if (!known) indexes.push({ name, ...index });
    else if (isDeepStrictEqual(known.columns, index.columns) && known.where === index.where)
      known.unique ||= index.unique;
    else throw invalidModel(`Two indexes of ${table} are named ${name}. Give one of them another name.`, { table });
  };
  entity.indexes.forEach(add);
  for (const { foreignKey, unique } of relationships) {
    const served = [{ columns: entity.primaryKey, unique: true }, ...indexes].some((index) =>
      unique
        ? index.unique && sameList(plainColumns(index) ?? [], foreignKey)
        : sameList(leadingColumns(index).slice(0, foreignKey.length), foreignKey),
    );
    if (served) continue;
    // A partial or descending index on the same columns has the usual name.
    const name = defaultIndexName(table, foreignKey);
    const namesake = findByName(indexes, name);
    add({ columns: foreignKey, unique, name: namesake && !plainColumns(namesake) ? `${name}_all` : name });
  }
  return indexes;
}
