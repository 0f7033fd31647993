// If one of these fails, the change would lock users out of their encrypted files or their backups. Mend the code.
import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DbContext } from 'instardb';
import { instardb } from '../support/cli.mjs';
import { tempDir } from '../support/temp.mjs';
import { KEY, NOTES } from './write-encrypted.mjs';

const FIXTURE = join(import.meta.dirname, 'encrypted');

async function notesOf(t, file) {
  const db = new DbContext(file, { encryptionKey: KEY });
  t.teardown(() => db.close());
  t.deepEqual(await db.check(), { ok: true, problems: [] });
  return (await db.sql('SELECT note FROM Notes ORDER BY id')).map(({ note }) => note);
}

test('the files are those that the first release with encryption wrote', (t) => {
  const hash = createHash('sha256');
  for (const file of readdirSync(FIXTURE).sort()) hash.update(readFileSync(join(FIXTURE, file)));
  t.is(hash.digest('hex'), '2ad7b7b985e4e1a7216fa9ebfd680597688358e17322d7fe3f73eed57d69f13b');
});

test('an encrypted file opens with the key that it was changed to', async (t) => {
  const dir = tempDir(t);
  cpSync(FIXTURE, dir, { recursive: true });
  t.deepEqual(await notesOf(t, join(dir, 'notes.db')), NOTES);
});

test('its segments restore', async (t) => {
  const dir = tempDir(t);
  const { code, stderr } = await instardb({ cwd: dir, env: { INSTARDB_KEY: KEY } }, 'restore', FIXTURE, 'restored.db');
  t.is(code, 0, stderr);
  t.deepEqual(await notesOf(t, join(dir, 'restored.db')), NOTES);
});
