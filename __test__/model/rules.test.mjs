import test from 'ava';
import tableRules from '../conformance/table-rules.mjs';
import { agreeOnRandomRules } from '../support/random-rules.mjs';
import { tempFile } from '../support/temp.mjs';

tableRules(test.serial, async (t) => tempFile(t));

test.serial('random rules and writes end alike as operations, as SQL and in simulation', async (t) => {
  const seeds = 10 * Number(process.env.INSTARDB_TEST_SCALE ?? 1);
  for (let seed = 1; seed <= seeds; seed++) await agreeOnRandomRules(t, seed, [tempFile(t), tempFile(t)]);
});
