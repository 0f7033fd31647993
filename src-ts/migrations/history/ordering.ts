import { isGeneratorFunction } from 'node:util/types';
import { InstarError } from '../../errors.js';
import { describeValue } from '../../model/describe-value.js';
import { sameName } from '../../model/schema.js';
import type { IMigration } from '../authoring/migration.js';

/** A migration's name or order, or 0 for before the first. */
export type MigrationTarget = string | number;

const METHODS = ['run', 'revert', 'up', 'down'];

/** What a minifier makes of a class's name. It would differ from build to build, and tell nobody anything. */
const MINIFIED = /^(?![A-Z]\d$)(?:[\w$]{1,2}|[a-z_$][\w$]{2})$/;

export function nameOf(migration: IMigration): string {
  const className = classNameOf(migration);
  return migration.name || (MINIFIED.test(className) ? '' : className) || `Migration ${migration.migrationOrder}`;
}

function classNameOf(migration: IMigration): string {
  return migration.constructor === Object ? '' : (migration.constructor?.name ?? '');
}

/** Whether the migration may have gone by this name before it had a `name`. */
export function isFallbackName(name: string, migration: IMigration): boolean {
  return name === classNameOf(migration) || name === `Migration ${migration.migrationOrder}` || MINIFIED.test(name);
}

export function labelOf(migration: IMigration): string {
  const name = nameOf(migration);
  return name.includes(String(migration.migrationOrder)) ? name : `${name} (${migration.migrationOrder})`;
}

/** Checks the list, and sorts a copy. */
export function inOrder(migrations: readonly IMigration[] = []): IMigration[] {
  if (!Array.isArray(migrations)) {
    throw new InstarError('MIGRATION_ORDER', `migrations must be an array, not ${describeValue(migrations)}.`);
  }
  const sorted = [...migrations].map(checkMigration).sort((left, right) => left.migrationOrder - right.migrationOrder);
  for (const [position, migration] of sorted.entries()) {
    const { migrationOrder } = migration;
    const twin = sorted[position - 1]?.migrationOrder === migrationOrder ? sorted[position - 1] : undefined;
    const folded =
      migration.replaces && sorted.find((it) => it !== migration && migration.replaces!.includes(it.migrationOrder));
    if (!twin && !folded) continue;
    const message = twin
      ? `${nameOf(twin)} and ${nameOf(migration)} both have migrationOrder ${migrationOrder}. Give the one that no ` +
        'database has applied a new number.'
      : `${labelOf(migration)} replaces ${labelOf(folded!)}, which is still listed. Remove that one.`;
    throw new InstarError('MIGRATION_ORDER', message, { migration: nameOf(migration) });
  }
  return sorted;
}

function checkMigration(migration: IMigration): IMigration {
  if (typeof migration?.run !== 'function') {
    const advice =
      typeof migration === 'function' ? 'List an instance of it, made with new.' : 'It needs a run method.';
    throw new InstarError('MIGRATION_ORDER', `${describeValue(migration)} is not a migration. ${advice}`);
  }
  const generator = METHODS.find((method) => isGeneratorFunction(Reflect.get(migration, method)));
  if (generator) {
    const message = `${nameOf(migration)}'s ${generator} is a generator, whose body would never run. Remove its *.`;
    throw new InstarError('MIGRATION_ORDER', message, { migration: nameOf(migration) });
  }
  const { migrationOrder, name } = migration;
  if (name !== undefined && typeof name !== 'string') {
    throw new InstarError('MIGRATION_ORDER', `A migration's name must be a string, not ${describeValue(name)}.`);
  }
  if (Number.isSafeInteger(migrationOrder) && migrationOrder > 0) return migration;
  throw new InstarError(
    'MIGRATION_ORDER',
    `${nameOf(migration)} needs a whole number above 0 as its migrationOrder, not ${describeValue(migrationOrder)}.`,
    { migration: nameOf(migration) },
  );
}

export function orderOfTarget(migrations: readonly IMigration[], target: MigrationTarget): number {
  if (target === 0 || target === '0') return 0;
  const text = String(target);
  const found = [
    migrations.filter((migration) => typeof target === 'string' && nameOf(migration) === text),
    migrations.filter(({ migrationOrder }) => String(migrationOrder) === text),
    migrations.filter((each) => sameName(nameOf(each), text) || `${each.migrationOrder}_${nameOf(each)}` === text),
    migrations.filter((migration) => !migration.name && sameName(classNameOf(migration), text)),
  ].find((matches) => matches.length > 0);
  if (found?.length === 1) return found[0].migrationOrder;
  const choices = (found ?? migrations.slice(-20)).map(labelOf);
  const problem = found ? 'Several migrations are named' : 'There is no migration';
  const advice = found ? 'Give the order of one of' : 'Give 0, or the name or order of one of';
  throw new InstarError(
    'MIGRATION_ORDER',
    `${problem} ${describeValue(target)}. ${advice}: ${choices.join(', ') || 'none'}.`,
  );
}
