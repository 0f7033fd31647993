import { InstarError } from '../../errors.js';
import type { IMigration, MigrationTransaction } from './migration.js';
import { SchemaAlter } from './schema-alter.js';
import type { MigrationStep } from './steps.js';

/** A second installed copy of the package has a class of its own, whose migrations must count as the same kind. */
const BRAND = Symbol.for('instardb.DbMigration');

type Direction = (transaction: MigrationTransaction) => unknown;

/**
 * A migration that lists its operations in `up`. A `down` method makes it reversible.
 *
 * ```ts
 * class AddRating extends DbMigration {
 *   readonly migrationOrder = 2;
 *   up() {
 *     this.addColumn('Blogs', 'rating', (c) => c.int({ defaultValue: 3 }));
 *   }
 *   down() {
 *     this.dropColumn('Blogs', 'rating');
 *   }
 * }
 * ```
 */
export abstract class DbMigration extends SchemaAlter implements IMigration {
  abstract readonly migrationOrder: number;
  #target: SchemaAlter | undefined;
  /** The end of an async `up` or `down`. One instance may serve several databases, which take turns. */
  #busy: Promise<unknown> | undefined;

  /** @internal Gives the `revert` that this copy's migrations inherit. */
  get [BRAND](): unknown {
    return DbMigration.prototype.revert;
  }

  /** @internal */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return this === DbMigration ? BRAND in Object(value) : Function.prototype[Symbol.hasInstance].call(this, value);
  }

  abstract up(transaction: MigrationTransaction): unknown;

  run(schemaAlter: SchemaAlter, transaction: MigrationTransaction): unknown {
    if (typeof this.up === 'function') return this.#perform(this.up, schemaAlter, transaction);
    throw new InstarError('MIGRATION_FAILED', 'A DbMigration needs a method named up. Write one.');
  }

  revert(schemaAlter: SchemaAlter, transaction: MigrationTransaction): unknown {
    const { down } = this as { down?: Direction };
    if (down) return this.#perform(down, schemaAlter, transaction);
    throw new InstarError('IRREVERSIBLE', `Migration ${this.migrationOrder} has no down method. Write one.`);
  }

  /** @internal */
  override submitStep(step: MigrationStep): Promise<unknown> {
    if (this.#target) return this.#target.submitStep(step);
    throw new InstarError(
      'MIGRATION_FAILED',
      "A DbMigration's operations work only while its up or down runs. In a row callback, use the transaction " +
        'that up and down are given.',
    );
  }

  #perform(direction: Direction, schemaAlter: SchemaAlter, transaction: MigrationTransaction): unknown {
    if (this.#busy) return this.#busy.then(() => this.#perform(direction, schemaAlter, transaction));
    const release = (): void => (this.#target = this.#busy = undefined);
    this.#target = schemaAlter;
    try {
      const result = direction.call(this, transaction);
      if (result instanceof Promise) this.#busy = result.then(release, release);
      return result;
    } finally {
      if (!this.#busy) release();
    }
  }
}

/** @internal */
export function isReversible(migration: IMigration): boolean {
  const inherits = migration instanceof DbMigration && migration.revert === migration[BRAND];
  return typeof (inherits ? (migration as { down?: unknown }).down : migration.revert) === 'function';
}
