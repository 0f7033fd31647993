// The examples that an editor shows on the public API: each method has one, and all of them compile.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import * as instardb from 'instardb';
import { ROOT } from '../../scripts/repository.mjs';
import { TestProject } from '../cli/project.mjs';
import { readSources } from '../package/layers.mjs';

const DOCUMENTED = {
  DbSet: 'context/db-set',
  Query: 'context/query',
  SchemaAlter: 'migrations/authoring/schema-alter',
  Migrator: 'migrations/migrator',
};

/** An example may use these, and any export, or declare its own. */
const SETTING = `
import { ${Object.keys(instardb).filter((name) => !['default', '__esModule', 'module.exports'].includes(name))} } from 'instardb';
import type { IMigration, MigrationTransaction } from 'instardb';

class Customer {
  customerId = column.id();
  name = '';
  email = column.string({ unique: true });
  orders = hasMany(() => Order, { foreignKey: 'customerId' });
}
class Order {
  orderId = column.id();
  orderNumber = column.int({ nullable: true });
  customerId = column.int();
  total = column.decimal({ precision: 12, scale: 2 });
  quantity = column.int();
  shipped = false;
  note = column.string({ nullable: true });
  placedAt = column.dateTime();
  customer = belongsTo(() => Customer, { foreignKey: 'customerId' });
}
class Shop extends DbContext {
  orders = this.set(Order, 'Orders');
  customers = this.set(Customer, 'Customers');
}
declare const db: Shop;
declare const schemaAlter: SchemaAlter;
declare const transaction: MigrationTransaction;
`;

test('the examples in JSDoc comments compile', async (t) => {
  const files = [...readSources()].flatMap(([file, text]) => {
    const blocks = [...text.matchAll(/^ *\* ```ts\n(.*?)^ *\* ```$/gms)];
    const scoped = blocks.map(([, code]) => `{\n${code.replace(/^ *\* ?(export (default )?|import .*)?/gm, '')}}`);
    return blocks.length > 0 ? [[file.replaceAll('/', '-'), [SETTING, ...scoped].join('\n')]] : [];
  });
  t.true(files.length > 0);
  const project = new TestProject(t, Object.fromEntries(files));
  t.deepEqual(await project.typeCheck({ noUnusedLocals: false }), { code: 0, errors: '' });
});

for (const [name, path] of Object.entries(DOCUMENTED)) {
  test(`each method of ${name} has an example`, (t) => {
    const declarations = readFileSync(join(ROOT, 'dist', `${path}.d.ts`), 'utf8');
    const [body] = new RegExp(`^export declare (abstract )?class ${name}\\b.*?^}`, 'ms').exec(declarations);
    const methods = [...body.matchAll(/(\/\*\*(?:(?!\*\/).)*\*\/\n)? {4}(?<=^ {4})(\w+)[<(]/gms)];
    const shown = new Set(methods.filter(([, comment]) => comment?.includes('```ts')).map(([, , method]) => method));
    t.true(shown.size > 0);
    t.deepEqual(
      methods.map(([, , method]) => method).filter((method) => method !== 'constructor' && !shown.has(method)),
      [],
    );
  });
}
