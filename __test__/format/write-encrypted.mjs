// How the folder `encrypted` was made: node __test__/format/write-encrypted.mjs FOLDER. It is never made again.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { DbContext } from 'instardb';
import { isMain } from '../../scripts/repository.mjs';
import { instardb } from '../support/cli.mjs';

export const KEY = '0123456789abcdef'.repeat(4);
export const NOTES = ['short', 'long '.repeat(1000)];

if (isMain(import.meta)) {
  const [folder, firstKey] = [process.argv[2], '00'.repeat(32)];
  mkdirSync(folder);
  const db = new DbContext(join(folder, 'notes.db'), { encryptionKey: firstKey });
  await db.sql('CREATE TABLE Notes (id INT PRIMARY KEY, note TEXT); INSERT INTO Notes VALUES (1, ?)', [NOTES[0]]);
  await db.backupContinuously(folder, { intervalMs: 3_600_000 });
  await instardb({ cwd: folder, env: { INSTARDB_KEY: firstKey, INSTARDB_NEW_KEY: KEY } }, 'rekey', 'notes.db');
  await db.sql('INSERT INTO Notes VALUES (2, ?)', [NOTES[1]]);
  await db.compact();
  await db.close();
}
