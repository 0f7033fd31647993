import { copyFileSync, renameSync, rmSync } from 'node:fs';
import test from 'ava';
import { instardb } from '../support/cli.mjs';
import { query, TestProject } from './project.mjs';

const config = `import { defineConfig } from 'instardb';
import { Shop } from './shop.ts';
export default defineConfig({ createContext: (location = 'shop.db') => new Shop(location) });
`;

const model = (fields) => `import { column, manyToMany } from 'instardb';
export class Tag { tagId = column.id(); }
export class Order {
  orderId = column.id();
  ${fields}
  tags = manyToMany(() => Tag);
  shout(text: string): string { return text.toUpperCase(); }
}
`;

const shop = (
  migrations = "import { migrations } from './migrations/index.ts';",
) => `import { DbContext, type SchemaAlter } from 'instardb';
import { Order, Tag } from './model.ts';
${migrations}
export class Shop extends DbContext {
  orders = this.set(Order, 'Orders');
  tags = this.set(Tag, 'Tags');
  constructor(location: string) { super(location, { migrations }); }
}
export type { SchemaAlter };
`;

const migration = (name, order, body) => `import type { IMigration, MigrationTransaction, SchemaAlter } from 'instardb';
import { Order } from '../model.ts';

interface Unused {
  fillsLines: true;
}
export type { Unused };

export class ${name} implements IMigration {
  readonly migrationOrder = ${order};
  async run(schemaAlter: SchemaAlter, transaction: MigrationTransaction) {
    ${body}
    return transaction;
  }
}
`;

async function firstRelease(t, fields, files = {}) {
  const project = new TestProject(t, {
    'instardb.config.ts': config,
    'model.ts': model(fields),
    'shop.ts': shop(),
    ...files,
  });
  await project.run('init');
  await project.run('update');
  await query(project.path('shop.db'), "INSERT INTO Orders (title) VALUES ('tea')");
  copyFileSync(project.path('shop.db'), project.path('old.db'));
  return project;
}

test('frozen steps survive edits to the class, the compiler and a minified bundle', async (t) => {
  const project = await firstRelease(t, "title = '';");
  project.write({
    'model.ts': model(
      "label = column.string({ renamedFrom: 'title' }); state = 'new'; loud = column.string({ nullable: true });",
    ),
    'migrations/1.ts': migration(
      'Relabel',
      1,
      `// schemaAlter.alterTable(Order, 'Orders');
    schemaAlter
      .alterTable(Order, 'Orders', (row, order) => {
        order.loud = order.shout(row.title);
      });`,
    ),
  });
  t.regex((await project.run('init')).stderr, /instardb freeze.*\n {2}Relabel: Orders \(migrations.1\.ts:14\)/);
  t.like(await project.json('rehearse'), { ok: true, unfrozen: [{ migration: 'Relabel', table: 'Orders' }] });
  t.is((await instardb(project.dir, 'freeze', '--check')).code, 1);
  t.regex((await project.run('freeze')).stdout, /Froze Relabel: Orders/);
  t.regex(
    project.read('migrations/1.ts'),
    /\/\/ schemaAlter.alterTable\(Order, 'Orders'\);[^]*renamedFrom: \['title'\]/,
  );

  // The old name goes, the initial value changes, and a column that the first callback sets is dropped.
  project.write({
    'model.ts': model("label = ''; state = 'open'; size = column.int();"),
    'migrations/2.ts': migration(
      'Measure',
      2,
      `const [{ n }] = await transaction.sql('SELECT count(*) AS n FROM Orders');
    if (n > 0) schemaAlter.alterTable(Order, "Orders", (row, order) => void (order.size = row.loud.length));`,
    ),
  });
  t.like(await project.json('freeze'), { frozen: [{ migration: 'Measure', record: { asOf: undefined } }] });
  t.like(await project.json('status'), { unfrozen: { length: 0 }, modelChanges: { length: 0 } });
  t.deepEqual(await project.typeCheck({ allowImportingTsExtensions: true }), { code: 0, errors: '' });

  const { Shop } = await project.import('shop.ts', { minify: true });
  const db = new Shop(project.path('old.db'));
  t.teardown(() => db.close());
  t.like(await db.migrator.update(), { applied: ['Migration 1', 'Migration 2'], warnings: undefined });
  t.like(await db.orders.first(), { label: 'tea', state: 'new', size: 3 });
});

test('steps that are frozen late upgrade as they did, and say that they are not exact', async (t) => {
  const project = await firstRelease(t, "title = '';");
  const steps = `const migrations = [
  { migrationOrder: 1, name: 'AddNote', run: (schema: SchemaAlter) => schema.alterTable(Order, 'Orders') },
  { migrationOrder: 2, name: 'Relabel', run: (schema: SchemaAlter) => schema.renameColumn('Orders', 'title', 'label') },
];`;
  project.write({ 'model.ts': model("label = ''; note = '';"), 'shop.ts': shop(steps) });
  t.regex((await project.run('update')).stderr, /warning: Orders may differ.*AddNote.*instardb freeze/);
  t.regex((await project.run('freeze')).stderr, /AddNote, so each record is marked asOf/);
  t.regex((await project.run('update', '--database', 'old.db')).stderr, /found at version 2.*delete asOf/);
  t.deepEqual(await query(project.path('old.db'), 'SELECT label FROM Orders'), [{ label: 'tea' }]);
});

test('freeze names each step that it cannot pin, and leaves its source alone', async (t) => {
  const project = await firstRelease(t, "title = '';");
  const steps =
    "const TABLE = 'Orders';\nconst migrations = [{ migrationOrder: 1, run: (schema: SchemaAlter) => schema.alterTable(Order, TABLE) }];";
  project.write({ 'model.ts': model("title = ''; note = '';"), 'shop.ts': shop(steps) });
  await project.fail(/Cannot freeze Migration 1: Orders \(shop\.ts:4\).*plain string/, 'freeze');
  t.is(project.read('shop.ts'), shop(steps));

  project.edit('shop.ts', 'Order, TABLE', "Order, 'Orders'");
  project.write({ 'model.ts': model("title = ''; note = ''; later = '';") });
  await project.fail(/class has changed since \(Orders\.later\).*--force/, 'freeze');
  await project.run('freeze', '--force');
  t.regex(project.read('shop.ts'), /name: 'later'/);
});

test('status and update say what they found and did', async (t) => {
  const project = new TestProject(t, {
    'instardb.config.ts': config,
    'model.ts': model("title = '';"),
    'shop.ts': shop(),
    'shop.db': '',
  });
  const listed = (order, name) =>
    `export const ${name} = { migrationOrder: ${order}, name: '${name}', run: (schema) => schema.createIndex('Orders', 'title') };`;
  project.write({ 'migrations/1.ts': listed(1, 'Theirs') });
  await project.run('init');
  t.regex((await project.run('update')).stdout, /^Made the tables of shop\.db\nRecorded Theirs without running it/);

  renameSync(project.path('migrations/1.ts'), project.path('migrations/2.ts'));
  project.write({ 'migrations/2.ts': listed(2, 'Ours') });
  rmSync(project.path('migrations/changes'), { recursive: true });
  await project.run('init');
  const { stdout } = await project.run('status');
  t.regex(stdout, /Theirs +applied .*, missing from the code/);
  t.regex(stdout, /has had Theirs \(1\), which this code lacks.*instardb update --to 0/);
  t.regex(stdout, /index IX_Orders_title.*new database.*will lack it/);
});
