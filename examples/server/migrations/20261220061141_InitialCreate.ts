import { DbMigration } from 'instardb';

export class InitialCreate extends DbMigration {
  readonly migrationOrder = 20261220061141;
  readonly name = 'InitialCreate';

  up() {
    this.createTable('Users', (c) => ({
      userId: c.int({ identity: true }),
      email: c.string({ maxLength: 200, ignoreCase: true }),
      name: c.string({ maxLength: 100 }),
    }))
      .primaryKey('userId')
      .index('email', { unique: true });
    this.createTable('Projects', (c) => ({
      projectId: c.int({ identity: true }),
      slug: c.string({ maxLength: 50, ignoreCase: true }),
      archived: c.boolean(),
    }))
      .primaryKey('projectId')
      .index('slug', { unique: true });
    this.createTable('Issues', (c) => ({
      issueId: c.uuid({ defaultValueSql: 'gen_random_uuid()' }),
      projectId: c.int(),
      authorId: c.int(),
      title: c.string({ maxLength: 200 }),
      body: c.string({ maxLength: 10000 }),
      status: c.enum(['open', 'done']),
      version: c.version(),
      createdAt: c.dateTime(),
      updatedAt: c.dateTime(),
    }))
      .primaryKey('issueId')
      .foreignKey('Projects', 'projectId')
      .foreignKey('Users', 'authorId')
      .index('projectId')
      .index('authorId');
    this.createTable('Comments', (c) => ({
      commentId: c.int({ identity: true }),
      issueId: c.uuid(),
      authorId: c.int(),
      text: c.string({ maxLength: 10000 }),
      createdAt: c.dateTime(),
    }))
      .primaryKey('commentId')
      .foreignKey('Issues', 'issueId', { cascadeDelete: true })
      .foreignKey('Users', 'authorId')
      .index('issueId')
      .index('authorId');
  }

  down() {
    this.dropTable('Comments');
    this.dropTable('Issues');
    this.dropTable('Projects');
    this.dropTable('Users');
  }
}
