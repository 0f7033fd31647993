import test from 'ava';
import { belongsTo, column } from 'instardb';
import { readEntity } from '../../dist/model/entity.js';
import { modelOf } from '../../dist/model/model.js';
import { entity } from '../support/migrations.mjs';

const classOf = (describe, statics) => Object.assign(entity(describe), statics);
const tablesOf = (classes) =>
  modelOf(Object.entries(classes).map(([table, entityClass]) => ({ table, entityClass }))).tables;

test('a table goes by column names, and its class by properties', (t) => {
  class Project {
    key = column.uuid({ key: true, identity: true, columnName: 'project_key' });
  }
  class Issue {
    static indexes = [{ columns: ['projectKey', { column: 'createdAt', order: 'desc' }], where: 'byte_count > 0' }];
    issueId = column.id({ columnName: 'id' });
    projectKey = column.uuid({ columnName: 'project_key' });
    bytes = column.long({ as: 'number', columnName: 'byte_count' });
    createdAt = column.createdAt({ columnName: 'created_at' });
    project = belongsTo(() => Project, { foreignKey: 'projectKey', principalKey: 'key', onUpdate: 'cascade' });
  }
  const [, issues] = tablesOf({ Projects: Project, Issues: Issue });
  t.like(issues, {
    primaryKey: ['id'],
    indexes: [{ columns: ['project_key', { column: 'created_at', order: 'desc' }] }, { columns: ['project_key'] }],
    foreignKeys: [{ columns: ['project_key'], principalColumns: ['project_key'], onUpdate: 'cascade' }],
  });
  t.deepEqual(readEntity(Project).properties, [{ name: 'key', generated: 'uuid' }]);
  t.deepEqual(readEntity(Issue).properties.slice(2), [
    { name: 'bytes', asNumber: true },
    { name: 'createdAt', generated: 'createdAt' },
  ]);
  t.is(new Issue().bytes, 0);
});

const votes = () => ({ votes: column.int({ columnName: 'vote_count' }) });

for (const [message, describe, statics] of [
  [/needs a list of strings/, () => ({ a: column.enum() })],
  [/needs a list of strings/, () => ({ a: column.enum([]) })],
  [/needs a list of strings/, () => ({ a: column.enum([1]) })],
  [/lists 'x' twice/, () => ({ a: column.enum(['x', 'x']) })],
  [/defaultValue does not fit/, () => ({ a: column.enum(['x'], { defaultValue: 'y' }) })],
  [/no option 'maxLength'/, () => ({ a: column.enum(['x'], { maxLength: 1 }) })],
  [/no option 'values'/, () => ({ a: column.string({ values: ['x'] }) })],
  [/no option 'ignoreCase'/, () => ({ a: column.int({ ignoreCase: true }) })],
  [/cannot be a key and ignore case/, () => ({ a: column.string({ key: true, ignoreCase: true }) })],
  [/no option 'as'/, () => ({ a: column.int({ as: 'number' }) })],
  [/needs 'number' or 'bigint' for as/, () => ({ a: column.long({ as: 'string' }) })],
  [/takes no defaultValue/, () => ({ a: column.createdAt({ defaultValue: new Date(0) }) })],
  [/needs a name for columnName/, () => ({ a: column.int({ columnName: '' }) })],
  [/'id' and 'a' would be one column/, () => ({ a: column.int({ columnName: 'ID' }) })],
  [/static checks must be an object/, votes, { checks: ['vote_count > 0'] }],
  [/needs an SQL condition/, votes, { checks: { a: () => true } }],
  [/write its columnName: vote_count/, votes, { checks: { a: 'votes > 0' } }],
  [/Two checks are named/, votes, { checks: { a: 'id > 0', A: 'id > 1' } }],
  [/Name its property/, votes, { indexes: [['vote_count']] }],
  [/'asc' or 'desc'/, votes, { indexes: [[{ column: 'votes', order: 'down' }]] }],
  [/is not an index/, votes, { indexes: [[{ column: 'votes', sql: 'id' }]] }],
  [/needs SQL for where/, votes, { indexes: [{ columns: ['votes'], where: { votes: 1 } }] }],
  [/names 'gone'/, votes, { indexes: [{ columns: ['votes'], where: 'gone IS NULL' }] }],
  [/Two indexes of T are named IX_T_id/, votes, { indexes: [['id'], { columns: ['id'], where: 'id > 0' }] }],
]) {
  test(`a mistaken class is refused: ${message.source}, as in ${describe} ${JSON.stringify(statics) ?? ''}`, (t) => {
    t.throws(() => tablesOf({ T: classOf(describe, statics) }), { code: 'INVALID_MODEL', message });
  });
}

test('a relation cannot refer to a column that ignores case, or to a partial index', (t) => {
  for (const [message, Parent] of [
    [/ignores case/, classOf(() => ({ code: column.string({ unique: true, ignoreCase: true }) }))],
    [
      /unique index's columns/,
      classOf(() => ({ code: '' }), { indexes: [{ columns: ['code'], unique: true, where: 'id > 0' }] }),
    ],
  ]) {
    const Child = classOf(() => ({
      code: '',
      parent: belongsTo(() => Parent, { foreignKey: 'code', principalKey: 'code' }),
    }));
    t.throws(() => tablesOf({ Parents: Parent, Children: Child }), { code: 'INVALID_MODEL', message });
  }
});
