// The conformance suites again, with every file encrypted. They make their own contexts, so the key is given beneath them.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import test from 'ava';
import { DbContext } from 'instardb';
import { embeddedProvider } from '../../dist/providers/embedded/index.js';
import '../context/conformance.test.mjs';
import '../migrations/conformance.test.mjs';
import { tempFile } from '../support/temp.mjs';

const encryptionKey = randomBytes(32).toString('hex');
const { connect } = embeddedProvider;
embeddedProvider.connect = (location, options) => connect(location, { ...options, encryptionKey });
process.env.INSTARDB_KEY = encryptionKey;

test('the files of these tests are encrypted', async (t) => {
  const file = tempFile(t);
  const db = new DbContext(file);
  await db.sql('CREATE TABLE Visible (id INT)').finally(() => db.close());
  t.false(readFileSync(file).includes('Visible'));
});
