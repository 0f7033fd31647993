// A random callback, with either kind of objects, and a random UPDATE must do to a table what they do to a plain array.
import { copyFileSync } from 'node:fs';
import test from 'ava';
import { transformSync } from 'esbuild';
import { seededRandom } from '../context/random-queries.mjs';
import { tempFile } from '../support/temp.mjs';
import { assertRows, classOf, createRandomTable, valueOf } from './random-tables.mjs';
import { openRows } from './support.mjs';

// SEEDS=500 runs more of them.
const SEEDS = Number(process.env.SEEDS ?? 12);
const rowCount = (seed) => (seed % 12 === 0 ? 6000 : 100 + 40 * (seed % 12));

const IN_PLACE = {
  dateTime: (value) => `${value}?.setTime(row.number)`,
  binary: (value) => `${value}?.reverse()`,
  json: (value) => `${value}?.list?.push(row.number)`,
  int: (value) => `if (${value} < 1000) ${value}++`,
  string: (value) => `${value} += '✓'`,
};

function randomStatement({ below, pick }, { types }, count) {
  const type = pick(types);
  const target = () => `to.${type}${pick(['A', 'B', 'New'])}`;
  const fresh = () => `valueOf('${type}', row.number + ${below(100)})`;
  // Copied, as two columns that share an object would both change with it.
  const source = () => pick([fresh(), `structuredClone(${pick([target(), `row.${type}${pick(['A', 'B'])}`])})`]);
  const action = pick([
    () => `${target()} = ${source()}`,
    () => `${target()} = ${source()}`,
    () => `${target()} ??= ${source()}`,
    () => `[${target()}, ${target()}] = [${source()}, ${source()}]`,
    () => `({ value: ${target()} = null } = { value: ${source()} })`,
    () => IN_PLACE[type]?.(target()) ?? `${target()} = null`,
  ])();
  return `if (${pick(['true', `row.number % ${2 + below(5)} === 0`, `row.number > ${below(count)}`])}) { ${action}; }`;
}

function randomCallback(random, table, count) {
  const { below, pick } = random;
  const statements = Array.from({ length: 1 + below(8) }, () => randomStatement(random, table, count));
  // Rows keep their keys, or from some row on they take each other's.
  const from = pick([count, count, 0, below(count)]);
  for (const name of from < count ? Object.keys(table.keyOf(0)) : []) {
    statements.push(`if (row.number >= ${from}) to.${name} = keyOf(${count - 1 + from} - row.number).${name};`);
  }
  const isAsync = below(3) === 0;
  if (isAsync) statements.splice(below(statements.length), 0, 'await null;');
  const text = `var callback = ${isAsync ? 'async ' : ''}(row, to) => {\n${statements.join('\n')}\n};`;
  return transformSync(text, { minify: below(2) === 0, target: pick(['esnext', 'es2016']) }).code;
}

for (let seed = 1; seed <= SEEDS; seed++) {
  test.serial(`a random callback gives the rows that it gives an array (seed ${seed})`, async (t) => {
    const [random, original, count] = [seededRandom(seed), tempFile(t), rowCount(seed)];
    const table = await createRandomTable(original, random, count);
    const text = randomCallback(random, table, count);
    const callback = new Function('valueOf', 'keyOf', `${text}; return callback;`)(valueOf, table.keyOf);
    const added = table.types.map((type) => [`${type}New`, { type, nullable: true }]);
    const After = classOf({ ...table.columns, ...Object.fromEntries(added) });

    const expected = table.rows.map((row) => ({ ...new After(), ...structuredClone(row) }));
    for (const [index, row] of table.rows.entries()) await callback(row, expected[index]);

    // Binding hides a callback's text, so it gets full objects.
    for (const run of [callback, callback.bind(null)]) {
      const file = tempFile(t);
      copyFileSync(original, file);
      const db = await openRows(file, After, table.reshape, (schema) => schema.alterTable(After, 'Rows', run));
      await assertRows(t, db, expected, `${run.name}: ${text}`);
      await db.close();
    }
  });

  test.serial(`random updates give the rows that they give an array (seed ${seed})`, async (t) => {
    const [random, file, count] = [seededRandom(seed), tempFile(t), rowCount(seed)];
    const table = await createRandomTable(file, random, count);
    const db = await openRows(file, classOf(table.columns), table.reshape);
    let { rows } = table;
    for (let round = 0; round < 2; round++) {
      const [isJoined, every] = [random.below(2) === 0, random.pick([1, 1, 2, 5])];
      const moves = table.types
        .filter((type) => type === 'string' || random.below(2) === 0)
        .flatMap((type) => ['AB', 'BA'].slice(random.below(2)).map(([to, from]) => [type + to, type + from]));
      if (isJoined && every === 1) moves.push(...Object.keys(table.keyOf(0)).map((name) => [name, name]));
      const sets = moves.map(([to, from]) => `${to} = ${isJoined ? 'other' : 'own'}.${from}`);
      const conditions = [
        ...(isJoined ? [`other.number = ${count - 1} - own.number`] : []),
        ...(every > 1 ? [`own.number % ${every} = 0`] : []),
      ];
      const text =
        `UPDATE Rows own SET ${sets.join(', ')} ${isJoined ? 'FROM Rows other' : ''} ` +
        (conditions.length > 0 ? `WHERE ${conditions.join(' AND ')}` : '');

      rows = rows.map((row, number, all) => {
        const source = isJoined ? all[count - 1 - number] : row;
        const changes = number % every === 0 ? moves.map(([to, from]) => [to, source[from]]) : [];
        return { ...row, ...Object.fromEntries(changes) };
      });
      t.is((await db.sql(text)).rowsAffected, Math.ceil(count / every), text);
      await assertRows(t, db, rows, text);
    }
    await db.close();
  });
}
