import { DbMigration } from 'instardb';

export class CallDoneClosed extends DbMigration {
  readonly migrationOrder = 20261220061207;
  readonly name = 'CallDoneClosed';

  up() {
    this.alterColumn('Issues', 'status', (c) => c.enum(['open', 'done', 'closed']));
    this.sql(`UPDATE "Issues" SET "status" = 'closed' WHERE "status" = 'done'`);
    this.alterColumn('Issues', 'status', (c) => c.enum(['open', 'closed']));
  }

  down() {
    this.alterColumn('Issues', 'status', (c) => c.enum(['open', 'closed', 'done']));
    this.sql(`UPDATE "Issues" SET "status" = 'done' WHERE "status" = 'closed'`);
    this.alterColumn('Issues', 'status', (c) => c.enum(['open', 'done']));
  }
}
