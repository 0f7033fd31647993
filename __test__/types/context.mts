// Compiled, never run. An `@ts-expect-error` line that compiles is itself an error.
import {
  and,
  belongsTo,
  between,
  column,
  contains,
  DbContext,
  gt,
  hasMany,
  hasOne,
  like,
  lt,
  manyToMany,
  ne,
  not,
  notMapped,
  oneOf,
  or,
  type Filter,
} from 'instardb';
import { typeOf } from './same.mjs';

class Order {
  orderId = column.id();
  customer = column.string({ maxLength: 200 });
  total = column.decimal({ precision: 12, scale: 2 });
  orderNumber = column.int({ nullable: true });
  points = column.long({ defaultValue: 1n });
  placedAt = column.dateTime();
  shipped = false;
  options = column.json<{ gift: boolean; note: string }>();
  labels = column.json<string[]>({ nullable: true });
  version = column.version();
  cache = notMapped(new Map<string, number>());
  lines = hasMany(() => OrderLine, { foreignKey: 'orderId' });
  invoice = hasOne(() => Invoice, { foreignKey: 'orderId' });
  describe(): string {
    return this.customer;
  }
}

class OrderLine {
  orderLineId = column.id();
  orderId = column.int();
  order = belongsTo(() => Order, { foreignKey: 'orderId', cascadeDelete: true });
  categories = manyToMany(() => Category);
}

class Invoice {
  orderId = column.int({ key: true });
}

class Category {
  categoryId = column.id();
  parentId = column.int({ nullable: true });
  parent = belongsTo(() => Category, { foreignKey: 'parentId' });
  children = hasMany(() => Category, { foreignKey: 'parentId' });
}

class ShopContext extends DbContext {
  orders = this.set(Order, 'Orders');
  lines = this.set(OrderLine);
  constructor(location: string) {
    super(location, { seed: (db: ShopContext) => db.orders.add({ customer: 'Ada' }) });
  }
}

await using db = await new ShopContext('shop.db').open();
const { orders } = db;

// Classes
const order = new Order();
typeOf(order.orderId).is<number>();
typeOf(order.total).is<string>();
typeOf(order.orderNumber).is<number | null>();
typeOf(order.points).is<bigint>();
typeOf(order.placedAt).is<Date>();
typeOf(order.options).is<{ gift: boolean; note: string }>();
typeOf(order.labels).is<string[] | null>();
typeOf(order.lines).is<OrderLine[]>();
typeOf(order.lines[0].order).is<Order | null>();
typeOf(column.binary({ nullable: false })).is<Uint8Array>();
typeOf(column.int({ nullable: Math.random() > 0.5 })).is<number | null>();
// @ts-expect-error
column.int({ maxLength: 5 });
// @ts-expect-error
column.int({ defaultValue: '5' });
// @ts-expect-error
column.string({ identity: true });
// @ts-expect-error
hasMany(() => OrderLine, { foreignKey: 'ordreId' });
// @ts-expect-error
new DbContext('shop.db', { readonly: true });

// Tracking
typeOf(orders.add({ customer: 'Ada', lines: [{ categories: [new Category()] }], invoice: {} })).is<Order>();
orders.addRange([order, { orderNumber: null }]);
await orders.addOrUpdate(['customer', 'total'], { customer: 'Ada', total: '1' });
await orders.bulkInsert([order, { customer: 'Ada' }]);
// @ts-expect-error
orders.add({ costumer: 'Ada' });
// @ts-expect-error
orders.add({ total: 9.5 });
// @ts-expect-error
orders.add({ customer: null });
// @ts-expect-error
orders.add({ options: { gift: true } });
// @ts-expect-error
orders.add({ lines: [{ orderId: 'one' }] });
// @ts-expect-error
orders.remove(new OrderLine());
// @ts-expect-error
await orders.addOrUpdate('lines', order);
// @ts-expect-error
await orders.bulkInsert([{ shipped: 1 }]);

// Filters
orders.where({ shipped: false, orderNumber: gt(1000), customer: like('A%'), labels: ne(null) });
orders.where({ orderNumber: or(null, and(gt(1), lt(9)), not(oneOf([4, null]))), points: oneOf(1n, 2n) });
orders.where({ placedAt: between(new Date(0), new Date()), shipped: ne(true), total: between('1', '2') });
const reused: Filter<Order> = or({ shipped: true }, not({ customer: contains('x') }));
const inferred = or({ orderId: 1 }, { orderId: 2 });
orders.where(and(reused, inferred));
// @ts-expect-error
orders.where({ costumer: 'Ada' });
// @ts-expect-error
orders.where({ orderId: '1' });
// @ts-expect-error
orders.where({ orderId: gt('1') });
// @ts-expect-error
orders.where({ orderId: null });
// @ts-expect-error
orders.where({ orderId: like('1%') });
// @ts-expect-error
orders.where({ orderId: oneOf([1, 'two']) });
// @ts-expect-error
orders.where({ orderId: not('1') });
// @ts-expect-error
orders.where({ orderNumber: gt(null) });
// @ts-expect-error
orders.where({ lines: [] });
// @ts-expect-error
orders.where({ options: { gift: true, note: '' } });
// @ts-expect-error
orders.where(or({ shipped: true }, { orderId: 1, costumer: 'Ada' }));
// @ts-expect-error
orders.where(not({ shipped: 'yes' }));
// @ts-expect-error
orders.where(gt(1));

// Queries
typeOf(await orders.find(1)).is<Order | null>();
typeOf(await orders.include('lines.categories.parent.children').include('invoice').toArray()).is<Order[]>();
typeOf(await orders.select('customer', 'total').orderBy('placedAt').first()).is<Pick<
  Order,
  'customer' | 'total'
> | null>();
typeOf(await orders.sum('points')).is<bigint | null>();
typeOf(await orders.avg('orderNumber')).is<number | null>();
typeOf(await orders.avg('total')).is<string | null>();
typeOf(await orders.max('placedAt')).is<Date | null>();
for await (const row of orders.asNoTracking()) typeOf(row).is<Order>();
typeOf(await db.transaction(async (shop) => shop.orders.count())).is<number>();
typeOf((await db.sql<{ n: number }>`SELECT ${1} AS n`)[0].n).is<number>();
typeOf((await db.sql('DELETE FROM Orders')).rowsAffected).is<number>();
// @ts-expect-error
orders.include('line');
// @ts-expect-error
orders.include('customer');
// @ts-expect-error
orders.include('options');
// @ts-expect-error
orders.include('lines.ordre');
// @ts-expect-error
orders.orderBy('lines');
// @ts-expect-error
orders.orderBy('orderId', 'up');
// @ts-expect-error
orders.select('describe');
// @ts-expect-error
await orders.sum('shipped');
// @ts-expect-error
await orders.find();
// @ts-expect-error
await orders.executeUpdate({ shipped: 'yes' });
// @ts-expect-error
await orders.executeDelete({ orderId: 1 });
// @ts-expect-error
typeOf(order.orderId).is<string>();
