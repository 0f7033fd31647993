// A server makes a context for each request, and checking and sorting a long list of migrations would be most of its cost.
import type { Model } from '../model/model.js';
import type { IMigration } from './authoring/migration.js';
import { inOrder } from './history/ordering.js';

interface Known {
  /** As they were listed. Instances may be new each time, so this is what tells one migration from another. */
  marks: { migrationOrder: number; run: unknown; constructor: unknown }[];
  orders: string;
  /** The very objects, which are quicker to compare when a list is kept in a constant. */
  listed: IMigration[];
}

const lastLists = new WeakMap<Model, Known>();

/** Checks the list, unless it is the one that these classes last came with, and gives its sorted orders as text. */
export function ordersOf(model: Model, migrations: readonly IMigration[] = []): string {
  const last = lastLists.get(model);
  if (last && isSame(last, migrations)) return last.orders;
  const orders = String(inOrder(migrations).map(({ migrationOrder }) => migrationOrder));
  const marks = migrations.map(({ migrationOrder, run, constructor }) => ({ migrationOrder, run, constructor }));
  lastLists.set(model, { marks, orders, listed: [...migrations] });
  return orders;
}

function isSame({ marks, listed }: Known, migrations: readonly IMigration[]): boolean {
  if (marks.length !== migrations.length) return false;
  for (let index = 0; index < marks.length; index++) {
    const migration = migrations[index];
    if (migration === listed[index]) continue;
    const mark = marks[index];
    if (mark.migrationOrder !== migration?.migrationOrder) return false;
    if (mark.run !== migration.run || mark.constructor !== migration.constructor) return false;
  }
  return true;
}
