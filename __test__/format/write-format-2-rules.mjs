// How format-2-rules.db was made: node __test__/format/write-format-2-rules.mjs FILE
import { existsSync } from 'node:fs';
import { DbContext } from 'instardb';

const [file] = process.argv.slice(2);
if (!file || existsSync(file))
  throw new Error('Name a file that does not exist. The committed one is never made again.');

const db = new DbContext(file);
await db.sql(`
  CREATE TABLE Projects (code TEXT PRIMARY KEY);
  CREATE TABLE Issues (
    id INT PRIMARY KEY,
    code TEXT REFERENCES Projects ON UPDATE CASCADE,
    status ENUM('open', 'closed') NOT NULL,
    reporter TEXT IGNORE CASE UNIQUE,
    votes INT CONSTRAINT positiveVotes CHECK (votes >= 0),
    url TEXT,
    meta JSON,
    INDEX IX_url (url),
    INDEX IX_votes (status, votes DESC),
    UNIQUE INDEX UQ_open (votes) WHERE status = 'open',
    UNIQUE INDEX UQ_lang ((meta ->> 'lang'))
  );
  INSERT INTO Projects VALUES ('p');
  INSERT INTO Issues VALUES
    (1, 'p', 'open', 'Åsa', 1, repeat('u', 2100) || 'b', '{"lang":"sv"}'),
    (2, 'p', 'open', 'Bo', 2, repeat('u', 2100) || 'a', '{"lang":"en"}'),
    (3, NULL, 'closed', NULL, 2, repeat('u', 1500) || 'v', NULL),
    (4, NULL, 'closed', NULL, NULL, NULL, NULL)`);
await db.compact();
await db.close();
