// Compiled, never run. An `@ts-expect-error` line that compiles is itself an error.
import { belongsTo, column, DbContext, DbMigration, type IndexDefinition } from 'instardb';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function same<A, B>(...proof: Same<A, B> extends true ? [] : [never]): void;

class Project {
  projectId = column.id({ columnName: 'id' });
}

class Issue {
  static checks = { positiveVotes: 'votes >= 0' };
  static indexes: IndexDefinition[] = [
    { columns: ['projectId', { column: 'createdAt', order: 'desc' }] },
    { columns: [{ sql: 'lower(reporter)' }], unique: true, where: 'closedAt IS NULL' },
  ];
  issueId = column.uuid({ key: true, identity: true });
  status = column.enum(['open', 'closed']);
  priority = column.enum(['low', 'high'], { defaultValue: 'high' });
  reason = column.enum(['done', 'dropped'], { nullable: true });
  reporter = column.string({ unique: true, ignoreCase: true });
  bytes = column.long({ as: 'number', defaultValue: 1 });
  limit = column.long({ as: 'number', nullable: true });
  big = column.long();
  createdAt = column.createdAt({ columnName: 'created_at' });
  updatedAt = column.updatedAt({ nullable: true });
  projectId = column.int();
  project = belongsTo(() => Project, { foreignKey: 'projectId', onUpdate: 'cascade' });
}

same<Issue['status'], 'open' | 'closed'>();
same<Issue['priority'], 'low' | 'high'>();
same<Issue['reason'], 'done' | 'dropped' | null>();
same<Issue['bytes'], number>();
same<Issue['limit'], number | null>();
same<Issue['big'], bigint>();
same<Issue['createdAt'], Date>();
same<Issue['updatedAt'], Date | null>();

class Tracker extends DbContext {
  issues = this.set(Issue);
}
declare const db: Tracker;
db.issues.add({ status: 'closed' });
// @ts-expect-error
db.issues.add({ status: 'bogus' });
// @ts-expect-error
db.issues.where({ status: 'bogus' });
// @ts-expect-error
column.enum(['open'], { defaultValue: 'bogus' });
// @ts-expect-error
column.enum([1, 2]);
// @ts-expect-error
column.int({ ignoreCase: true });
// @ts-expect-error
column.long({ as: 'number', defaultValue: 1n });
// @ts-expect-error
column.long({ as: 'string' });
// @ts-expect-error
column.createdAt({ defaultValue: new Date() });
// @ts-expect-error
belongsTo(() => Project, { foreignKey: 'projectId', onUpdate: 'follow' });
// @ts-expect-error
export const sideways: IndexDefinition = [{ column: 'status', order: 'sideways' }];

export class AddRules extends DbMigration {
  readonly migrationOrder = 1;

  up() {
    const table = this.createTable('Issues', (c) => ({ id: c.uuid({ identity: true }), status: c.enum(['open']) }));
    table
      .check('known', "status <> ''")
      .index(['id', { column: 'status', order: 'desc' }], { where: 'id IS NOT NULL' });
    this.addCheck('Issues', 'other', 'TRUE');
    this.dropCheck('Issues', 'other');
    this.createIndex('Issues', { sql: 'lower(status)' });
    this.addForeignKey('Issues', 'id', 'Others', { onUpdate: 'cascade' });
    // @ts-expect-error
    table.index({ column: 'missing', order: 'desc' });
    // @ts-expect-error
    this.addColumn('Issues', 'a', (c) => c.int({ columnName: 'b' }));
    // @ts-expect-error
    this.addColumn('Issues', 'a', (c) => c.enum(['x'], { defaultValue: 'y' }));
  }
}
