import { InstarError } from '../errors.js';
import { describeValue } from '../model/describe-value.js';
import { refuseSurplus } from '../model/surplus-arguments.js';
import type { NewValues, PropertyOf, Scalar, UpsertValues, Values } from '../query/property-types.js';
import { checkedRows } from './bulk-rows.js';
import type { Database } from './database.js';
import type { Row } from './mapping/key.js';
import { EntityMaker, isInstance, notAnEntity } from './mapping/new-entity.js';
import type { Table } from './mapping/table.js';
import { Query } from './query.js';
import { initialState } from './reading/state.js';
import { addOrUpdate } from './saving/add-or-update.js';
import { planUpsert, runUpsert } from './saving/upsert.js';
import { reload, RowIntake } from './tracking/identity-map.js';
import { addEntities, attachEntity, entryIn, removeEntities, updateEntity } from './tracking/membership.js';

/** The entities of one table: a query on all of them, and the way to add and remove them. */
export class DbSet<T extends object> extends Query<T> {
  readonly #database: Database;
  readonly #position: number;
  #resolved: Table | undefined;

  /** @internal */
  constructor(database: Database, position: number) {
    super(database, () => initialState(database.sets.table(position), database.limits));
    this.#database = database;
    this.#position = position;
  }

  /**
   * The next `saveChanges` inserts the entity, and the new entities that its navigations hold.
   *
   * ```ts
   * const order = db.orders.add({ total: '9.50', customer: { name: 'Ada' } });
   * await db.saveChanges();
   * console.log(order.orderId);
   * ```
   */
  add(source: T | NewValues<T>): T;
  add(source: T | NewValues<T>, ...extra: unknown[]): T {
    this.#refuseSecondEntity(extra, 'addRange');
    return this.addRange([source])[0];
  }

  /**
   * Adds all of them, or none when one is refused.
   *
   * ```ts
   * db.customers.addRange([{ name: 'Ada' }, { name: 'Grace' }]);
   * ```
   */
  addRange(sources: Iterable<T | NewValues<T>>): T[] {
    const table = this.#table;
    const scope = this.#database.scope();
    const list = Array.isArray(sources) ? sources : listOf(table, sources);
    const maker = new EntityMaker();
    const entities = list.map((source) => maker.make(table, source));
    const areFresh = table.incoming.length === 0 && entities.every((entity, index) => entity !== list[index]);
    if (!areFresh) for (const entity of entities) entryIn(scope.tracker, table, entity);
    scope.whenOutside(() => addEntities(scope.tracker, table, entities, areFresh));
    return entities as T[];
  }

  /**
   * Matches each value with a row, or an unsaved entity, by these properties. A match is given the values, and the rest
   * are added. Nothing is written until `saveChanges`.
   *
   * ```ts
   * await db.customers.addOrUpdate('email', { email: 'ada@example.com', name: 'Ada' });
   * ```
   */
  async addOrUpdate(
    properties: PropertyOf<T, Scalar> | readonly PropertyOf<T, Scalar>[],
    ...sources: (T | NewValues<T>)[]
  ): Promise<T[]> {
    const table = this.#table;
    const entities = this.#database.inTurn((scope, session) =>
      addOrUpdate(scope.tracker, session, table, properties, sources),
    );
    return entities as Promise<T[]>;
  }

  /**
   * Gives these values to the row that matches on the properties, or inserts one, at once and atomically. The properties
   * need a unique index. Resolves to the stored row, which is tracked.
   *
   * ```ts
   * const customer = await db.customers.upsert('email', { email: 'ada@example.com', name: 'Ada' });
   * ```
   */
  upsert(properties: PropertyOf<T, Scalar> | readonly PropertyOf<T, Scalar>[], values: T | UpsertValues<T>): Promise<T>;
  async upsert(properties: unknown, values: unknown, ...extra: unknown[]): Promise<T> {
    const [table, database] = [this.#table, this.#database];
    refuseSurplus('INVALID_VALUE', table.name, extra, 'Call upsert once for each row.');
    const upsert = planUpsert(table, properties, values);
    return await database.inTurn(async ({ tracker }, session) => {
      const row = await runUpsert(session, table, upsert, database.limits);
      const intake = new RowIntake(tracker, ++tracker.clock);
      const { entity } = intake.trackWritten(table, row);
      intake.finish();
      return entity as T;
    });
  }

  /**
   * The next `saveChanges` deletes the entity's row. For an unsaved entity, this takes back the `add`.
   *
   * ```ts
   * const order = await db.orders.find(1);
   * if (order) db.orders.remove(order);
   * ```
   */
  remove(entity: T): void;
  remove(entity: T, ...extra: unknown[]): void {
    this.#refuseSecondEntity(extra, 'removeRange');
    this.removeRange([entity]);
  }

  /**
   * Removes each of them.
   *
   * ```ts
   * db.orders.removeRange(await db.orders.where({ shipped: true }).toArray());
   * ```
   */
  removeRange(entities: Iterable<T>): void {
    const table = this.#table;
    const scope = this.#database.scope();
    const rows = listOf(table, entities).map((entity) => this.#instance(entity));
    scope.whenOutside(() => removeEntities(scope.tracker, table, rows));
  }

  /**
   * Tracks an entity from elsewhere as the row that has its key. Only what changes from now on is saved.
   *
   * ```ts
   * const order = db.orders.attach(Object.assign(new Order(), { orderId: 1 }));
   * order.shipped = true;
   * ```
   */
  attach(entity: T): T {
    attachEntity(this.#database.scope().tracker, this.#table, this.#instance(entity));
    return entity;
  }

  /**
   * The next `saveChanges` writes these values to the row that has their key: every column of an instance, or the
   * properties that a plain object has. Returns the tracked entity, which is the context's own if it has one already.
   *
   * ```ts
   * db.orders.update({ orderId: 1, shipped: true });
   * ```
   */
  update(source: T | Values<T>): T;
  update(source: T | Values<T>, ...extra: unknown[]): T {
    const table = this.#table;
    if (typeof extra[0] === 'object') {
      refuseSurplus(
        'INVALID_VALUE',
        table.name,
        extra,
        'Give one entity, or write where(filter).executeUpdate(values).',
      );
    }
    const entity = new EntityMaker().make(table, source);
    return updateEntity(this.#database.scope().tracker, table, entity, source as Row) as T;
  }

  /**
   * Stops tracking the entity. Its unsaved changes, and later ones, are not saved.
   *
   * ```ts
   * for (const order of await db.orders.toArray()) db.orders.detach(order);
   * ```
   */
  detach(entity: T): void {
    const scope = this.#database.scope();
    const entry = entryIn(scope.tracker, this.#table, this.#instance(entity));
    if (!entry) return;
    scope.refuseToDrop(entry);
    scope.tracker.forget(entry);
  }

  /**
   * Drops a tracked entity's unsaved changes and reads its row again. Null when the row is gone.
   *
   * ```ts
   * const order = await db.orders.find(1);
   * if (order) await db.orders.reload(order);
   * ```
   */
  reload(entity: T): Promise<T | null> {
    return this.#database.inTurn(async ({ tracker }, session) => {
      const table = this.#table;
      const entry = entryIn(tracker, table, this.#instance(entity));
      if (entry?.state !== 'stored') {
        const message = `reload takes an entity that this context has loaded from ${table.name} or saved to it.`;
        throw new InstarError('INVALID_VALUE', message, { table: table.name });
      }
      await reload(tracker, session, entry);
      return tracker.entryOf(entry.entity) ? entity : null;
    });
  }

  /**
   * Inserts the rows at once and atomically, without tracking or keeping them. Resolves to their number.
   *
   * ```ts
   * await db.customers.bulkInsert([{ name: 'Ada' }, { name: 'Grace' }]);
   * ```
   */
  async bulkInsert(rows: Iterable<T | Values<T>> | AsyncIterable<T | Values<T>>): Promise<number> {
    const table = this.#table;
    return this.#database.bulkInsert(table.shape, checkedRows(table, rows), rows instanceof Query);
  }

  get #table(): Table {
    return (this.#resolved ??= this.#database.sets.table(this.#position));
  }

  /** The index that `forEach` and `map` pass is no entity. */
  #refuseSecondEntity(extra: readonly unknown[], method: string): void {
    if (typeof extra[0] !== 'object') return;
    refuseSurplus('INVALID_VALUE', this.#table.name, extra, `For several entities, give ${method} an array.`);
  }

  #instance(entity: unknown): Row {
    if (isInstance(this.#table, entity)) return entity;
    throw notAnEntity(this.#table, entity, false);
  }
}

function listOf<Item>(table: Table, items: Iterable<Item>): Item[] {
  if (typeof items === 'object' && items !== null && Symbol.iterator in items) return [...items];
  const message = `Expected an array of entities for ${table.name}, but got ${describeValue(items)}.`;
  throw new InstarError('INVALID_VALUE', message, { table: table.name });
}
