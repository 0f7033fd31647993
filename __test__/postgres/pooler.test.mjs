// Behind PgBouncer in transaction mode, where no two transactions can count on the same session.
import test from 'ava';
import { column } from 'instardb';
import { entity, filled, range, start, step, withContext } from '../support/migrations.mjs';
import { PGBOUNCER, startPgBouncer } from '../support/pgbouncer.mjs';
import { postgresUrl, uniqueName } from '../support/postgres.mjs';
import { declareConformance } from './suites.mjs';
import { gate } from './support.mjs';

const POOL_SIZE = 6;

if (PGBOUNCER) {
  const pooler = await startPgBouncer(await postgresUrl(), POOL_SIZE);
  const newLocation = async () => `${pooler.url}?schema=${uniqueName()}`;
  await declareConformance(test.serial, newLocation);
  test.after.always(pooler.stop);

  test.serial('instances and writers that wait for an upgrade leave the pool to the rest', async (t) => {
    const sets = { Slow: entity(() => ({ n: column.int() })), Other: entity() };
    const location = await filled(await newLocation(), sets, { Slow: [{ n: 1 }] });
    const held = gate();
    const migrations = [step(1, (s) => s.alterTable(sets.Slow, 'Slow', () => held.wait()))];
    await withContext(location, sets, { lockTimeoutMs: 120_000 }, async (db) => {
      await db.open();
      const instance = (place) => start(`${location}&application_name=i${place}`, sets, migrations);
      const instances = range(2 * POOL_SIZE, instance);
      await held.reached;
      const writers = range(2 * POOL_SIZE, () =>
        db.Slow.where({ n: 0 })
          .executeDelete()
          .catch(({ code }) => code),
      );
      t.is(await db.Other.bulkInsert([{}]), 1);
      held.open();
      t.deepEqual(new Set(await Promise.all(instances)), new Set([1]));
      await Promise.all(writers);
    });
  });
} else {
  test.skip('the conformance suites behind PgBouncer, which is not installed', (t) => t.fail());
}
