// What a fragment in the manual leaves out. `<!-- context: NAME -->` before a block picks the one that completes it.

const ORDERS_AT_VERSION_0 = `
import assert from 'node:assert/strict';
import { DbContext as Bare } from 'instardb';

const older = new Bare('shop.db');
await older.sql\`CREATE TABLE Orders (orderId INT IDENTITY PRIMARY KEY, customer VARCHAR(200) NOT NULL);
  INSERT INTO Orders (customer) VALUES ('Grace')\`;
await older.close();
`;

const SHOP = `
import { belongsTo, between, column, DbContext, gt, hasMany, hasOne, increment, lt, not, or, sql, startsWith } from 'instardb';

class Order {
  orderId = column.id();
  customer = '';
  total = column.decimal({ precision: 12, scale: 2 });
  orderNumber = column.int({ nullable: true });
  shipped = false;
  lines = hasMany(() => Line, { foreignKey: 'orderId' });
  invoice = hasOne(() => Invoice, { foreignKey: 'orderId', cascadeDelete: true });
}
class Line { lineId = column.id(); orderId = column.int(); itemId = column.int(); item = belongsTo(() => Item, { foreignKey: 'itemId' }); }
class Item { itemId = column.id(); }
class Invoice { invoiceId = column.id(); orderId = column.int(); }
class Account { accountId = column.id(); balance = 0; }
class Transfer { transferId = column.id(); amount = 0; }
class Shop extends DbContext {
  orders = this.set(Order); lines = this.set(Line); items = this.set(Item); invoices = this.set(Invoice);
  accounts = this.set(Account); transfers = this.set(Transfer);
}

const db = new Shop(':memory:');
db.orders.add({ customer: 'Ada', total: '9.50', lines: [{ item: {} }], invoice: {} });
const { orderId } = db.orders.add({ orderId: 7, customer: 'Grace', total: '20' });
const from = db.accounts.add({ balance: 100 });
await db.saveChanges();
const minimum = '5';
const rows = [{ customer: 'Edsger' }];
`;

const TRACKER = `
import { belongsTo, column, DbContext, hasMany, increment, manyToMany, some, toPlain } from 'instardb';

class User { userId = column.id(); email = ''; }
class Project { projectId = column.id(); archived = false; }
class Label { labelId = column.id(); name = column.string({ unique: true }); uses = column.int(); }
class Comment {
  commentId = column.id(); issueId = column.int(); authorId = column.int({ nullable: true }); hidden = false;
  createdAt = column.createdAt();
  author = belongsTo(() => User, { foreignKey: 'authorId' });
}
class Issue {
  issueId = column.id(); title = ''; projectId = column.int(); authorId = column.int();
  project = belongsTo(() => Project, { foreignKey: 'projectId' });
  author = belongsTo(() => User, { foreignKey: 'authorId' });
  comments = hasMany(() => Comment, { foreignKey: 'issueId' });
  labels = manyToMany(() => Label);
}
class Tracker extends DbContext {
  users = this.set(User); projects = this.set(Project); labels = this.set(Label); comments = this.set(Comment);
  issues = this.set(Issue);
}

const db = new Tracker(':memory:');
db.issues.add({ project: {}, author: { email: 'bob@example.com' }, labels: [{ name: 'bug' }], comments: [{}, {}] });
await db.saveChanges();
const lastRow = { issueId: 9, author: { email: 'ada@example.com' } };
`;

const shop = (code) => `${SHOP}\n{\n${code}}\nawait db.close();`;

export const CONTEXTS = {
  shop,

  tracker: (code) => `${TRACKER}\n{\n${code}}\nawait db.close();`,

  /** A query is checked only when it is run. */
  filters: (code) => shop(code.replace(/^(.*);$/gm, 'await $1.toArray();')),

  /** A file from the release before, so that the migration has a row to change. */
  'older-shop': (code) => `${ORDERS_AT_VERSION_0}${code}
    const upgraded = new Bare('shop.db', { migrations: [new AddOrderNumber()] });
    assert.deepEqual((await upgraded.sql('SELECT orderNumber FROM Orders WHERE orderId = 1'))[0], { orderNumber: 1001 });
    await upgraded.close();`,

  config: (code) => `
    import { DbContext } from 'instardb';
    class BlogContext extends DbContext {}
    ${code.replace("import { BlogContext } from './src/context.js';", '')}`,

  'split-name': (code) => `
    import assert from 'node:assert/strict';
    import { column, DbContext, DbMigration } from 'instardb';
    class AuthorsBefore { id = column.id(); name = ''; }
    class AuthorsAfter { id = column.id(); firstName = ''; lastName = ''; }
    class SplitName extends DbMigration {
      readonly migrationOrder = 1;
      up() { ${code} }
    }
    class Before extends DbContext { Authors = this.set(AuthorsBefore); }
    class After extends DbContext { Authors = this.set(AuthorsAfter); }
    const before = new Before('authors.db');
    await before.Authors.bulkInsert([{ name: 'Ada Lovelace' }]);
    await before.close();
    const after = new After('authors.db', { migrations: [new SplitName()] });
    assert.deepEqual({ ...(await after.Authors.find(1)) }, { id: 1, firstName: 'Ada', lastName: 'Lovelace' });
    await after.close();`,

  /** On a free port, and stopped after one request. */
  server: (code) => `
    import assert from 'node:assert/strict';
    import { once } from 'node:events';
    ${code.replace('listen(3000,', 'listen(0,')}
    await once(server, 'listening');
    const { port } = server.address() as { port: number };
    assert.equal(await (await fetch('http://127.0.0.1:' + port)).text(), '1 visits');
    process.emit('SIGTERM', 'SIGTERM');`,
};
