import { query, TestProject } from './project.mjs';

const CTRL_C = '\x03';
const ENDLESS =
  'FROM generate_series(1, 100000) AS a(x), generate_series(1, 100000) AS b(y), generate_series(1, 1000) AS c(z) WHERE x + y + z < 0';

/** Ctrl-C on a typed line, a read, a write and a transaction. Each marker shows that the statement after it has its turn. */
export async function interruptedShell(t, location) {
  await query(location, 'CREATE TABLE Notes (id INT NOT NULL PRIMARY KEY)');
  const shell = new TestProject(t).onTerminal('sql', location);
  const marker = (number) => `SELECT ${number} * 111 AS marker;`;
  await shell.type('INSERT INTO Notes\n', 'sql> ');
  await shell.type(`VALUES (1);${CTRL_C}${marker(1)} SELECT x ${ENDLESS};\n`, '...> ');
  await shell.type(
    `${CTRL_C}${marker(2)} INSERT INTO Notes SELECT x ${ENDLESS}; INSERT INTO Notes VALUES (2);\n`,
    '111\n',
  );
  await shell.type(`${CTRL_C}BEGIN; INSERT INTO Notes VALUES (3); ${marker(3)} SELECT x ${ENDLESS};\n`, '222\n');
  await shell.type(`INSERT INTO Notes VALUES (4);\nCOMMIT;\n${CTRL_C}`, '333\n');
  const { code, stderr } = await shell.end('INSERT INTO Notes VALUES (5);\n', 'rolled back');
  t.is(stderr, `${'Cancelled.\n'.repeat(3)}warning: the open transaction was rolled back.\n`);
  t.is(code, 0);
  t.deepEqual(await query(location, 'SELECT id FROM Notes'), [{ id: 5 }]);
}
