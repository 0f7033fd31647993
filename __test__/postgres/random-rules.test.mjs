import test from 'ava';
import { newPostgresLocation } from '../support/postgres.mjs';
import { agreeOnRandomRules } from '../support/random-rules.mjs';
import { tempFile } from '../support/temp.mjs';

test('random rules and writes end alike on a file and on PostgreSQL', async (t) => {
  const seeds = 2 * Number(process.env.INSTARDB_TEST_SCALE ?? 1);
  for (let seed = 1; seed <= seeds; seed++) {
    const locations = [tempFile(t), await newPostgresLocation()];
    await agreeOnRandomRules(t, seed, seed % 2 ? locations : locations.toReversed());
  }
});
