import { DbMigration } from 'instardb';

export class AddLabels extends DbMigration {
  readonly migrationOrder = 20261220061150;
  readonly name = 'AddLabels';

  up() {
    this.createTable('Labels', (c) => ({
      labelId: c.int({ identity: true }),
      name: c.string({ maxLength: 50, ignoreCase: true }),
    }))
      .primaryKey('labelId')
      .index('name', { unique: true });
    this.createTable('IssuesLabels', (c) => ({
      issueId: c.uuid(),
      labelId: c.int(),
    }))
      .primaryKey('issueId', 'labelId')
      .foreignKey('Issues', 'issueId', { cascadeDelete: true })
      .foreignKey('Labels', 'labelId', { cascadeDelete: true })
      .index('labelId');
  }

  down() {
    this.dropTable('IssuesLabels');
    this.dropTable('Labels');
  }
}
