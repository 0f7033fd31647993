import { DbMigration } from 'instardb';

export class AddVotesAndSoftDelete extends DbMigration {
  readonly migrationOrder = 20261220061158;
  readonly name = 'AddVotesAndSoftDelete';

  up() {
    this.addColumn('Issues', 'votes', (c) => c.int());
    this.addColumn('Issues', 'deletedAt', (c) => c.dateTime({ nullable: true }));
    this.createIndex('Issues', ['projectId', { column: 'createdAt', order: 'desc' }], { where: 'deletedAt IS NULL' });
    this.addCheck('Issues', 'hasTitle', "title <> ''");
    this.addCheck('Issues', 'positiveVotes', 'votes >= 0');
  }

  down() {
    this.dropCheck('Issues', 'hasTitle');
    this.dropCheck('Issues', 'positiveVotes');
    this.dropIndex('Issues', 'IX_Issues_projectId_createdAt');
    this.dropColumn('Issues', 'votes');
    this.dropColumn('Issues', 'deletedAt');
  }
}
