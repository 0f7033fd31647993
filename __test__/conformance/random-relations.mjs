import { randomWorld } from '../context/random-relations.mjs';
import { contextsOn } from './models/open.mjs';

const MODELS = Number(process.env.INSTARDB_RANDOM_MODELS ?? 6);
const QUERIES = 40;

export default function (test, newLocation) {
  test('random queries through relations give what arrays do', async (t) => {
    for (let seed = 1; seed <= MODELS; seed++) {
      const { Context, fill, ask } = randomWorld(seed);
      const db = (await contextsOn(t, newLocation, Context))();
      await fill(db);
      for (let round = 0; round < QUERIES; round++) t.deepEqual(...(await ask(db)), `seed ${seed}, query ${round}`);
      await db.close();
    }
  });
}
