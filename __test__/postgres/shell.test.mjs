import test from 'ava';
import { query, TestProject } from '../cli/project.mjs';
import { interruptedShell } from '../cli/shell-story.mjs';
import { newPostgresLocation } from '../support/postgres.mjs';

test('Ctrl-C cancels a statement on the server, and the shell goes on', async (t) =>
  interruptedShell(t, await newPostgresLocation()));

test('with --read-only the shell reads, and refuses a write', async (t) => {
  const location = await newPostgresLocation();
  await query(location, 'CREATE TABLE Notes (id INT); INSERT INTO Notes VALUES (7)');
  const shell = new TestProject(t).onTerminal('sql', location, '--read-only');
  const { stdout, stderr } = await shell.end('DELETE FROM Notes;\nSELECT id FROM Notes;\n');
  t.regex(stderr, /^error.*read/i);
  t.regex(stdout, /id\n--\n 7\n/);
});
