CREATE TABLE t (id INT PRIMARY KEY, code TEXT, "user" TEXT, date DATE, index INT, key TEXT); INSERT INTO t (id, code) VALUES (1, '7'), (2, NULL)
--> 2 changed

SELECT user, date, index, key FROM t WHERE date IS NULL AND id = 1
--> user | date | index | key
--> null | null | null | null

CREATE TABLE T (a INT)
--> INVALID_MODEL: The table t exists already.

CREATE TABLE IF NOT EXISTS t (a INT); DROP TABLE IF EXISTS u; DROP INDEX IF EXISTS i; ALTER TABLE t DROP COLUMN IF EXISTS z;
ALTER TABLE t ADD COLUMN IF NOT EXISTS code INT; ALTER TABLE t DROP CONSTRAINT IF EXISTS c
--> ok

ALTER TABLE t DROP "user", DROP COLUMN date, DROP COLUMN index, DROP key, ADD a DECIMAL(4, 2) NOT NULL DEFAULT 1.5, ADD b INT NOT NULL FILL 9,
  ADD c TEXT DEFAULT upper('x') NOT NULL, RENAME COLUMN code TO n, ALTER n TYPE BIGINT; SELECT * FROM t
--> id | n | a | b | c
--> 1 | 7n | '1.50' | 9 | 'X'
--> 2 | null | '1.50' | 9 | 'X'

ALTER TABLE t ALTER COLUMN n SET NOT NULL
--> NOT_NULL: t.n is required, so it cannot be null. Give it a value, or make it nullable. The row's key is 2.

ALTER TABLE t ALTER n SET DEFAULT -1, ALTER n SET NOT NULL, ALTER a DROP DEFAULT, ALTER a DROP NOT NULL;
INSERT INTO t (id, b) VALUES (3, 0); SELECT * FROM t
--> id | n | a | b | c
--> 1 | 7n | '1.50' | 9 | 'X'
--> 2 | -1n | '1.50' | 9 | 'X'
--> 3 | -1n | null | 0 | 'X'
--> 1 changed

ALTER TABLE t ALTER c DROP DEFAULT, ALTER COLUMN c TYPE INT
--> INVALID_VALUE: t.c cannot hold 'X': it does not convert to int without loss. The row's key is 1. In all, 3 rows fail.

CREATE UNIQUE INDEX ON t (b)
--> UNIQUE: t.b would be 9 in two rows, but the index IX_t_b is unique. Change one of them. The row's key is 2.

CREATE UNIQUE INDEX byPair ON t (b, n); ALTER INDEX byPair RENAME TO pair
--> ok

UPDATE t SET n = 7
--> UNIQUE: t.b, n would be (9, 7) in two rows, but the index pair is unique. Change one of them. The row's key is 2.

ALTER TABLE t DROP CONSTRAINT pair; UPDATE t SET n = 7
--> 3 changed

ALTER TABLE t RENAME TO Parents; CREATE TABLE Children (parent INT); INSERT INTO Children VALUES (1), (4)
--> 2 changed

ALTER TABLE Children ADD FOREIGN KEY (parent) REFERENCES Parents (id) ON DELETE SET NULL
--> FOREIGN_KEY: Children.parent would refer to 4, which Parents would not have (foreign key FK_Children_Parents_parent). Keep or add that row, or change the rows that refer to it.

DELETE FROM Children WHERE parent = 4; ALTER TABLE Children ADD CONSTRAINT owns FOREIGN KEY (parent) REFERENCES Parents ON DELETE SET NULL;
DELETE FROM Parents WHERE id = 1; SELECT * FROM Children
--> parent
--> null
--> 2 changed

DROP TABLE Parents
--> FOREIGN_KEY: Parents cannot be dropped while Children refers to it. Drop owns first.

DROP TABLE Children, Parents
--> ok

CREATE TABLE d (a INT DEFAULT 'x')
--> INVALID_VALUE: 'x' is not a valid int.

CREATE TABLE d (a INT DEFAULT (now()))
--> INVALID_QUERY: The column a is INT, but the value is TIMESTAMPTZ. CAST it. That is the defaultValueSql of d.a.

CREATE TABLE d (a INT DEFAULT (SELECT 1))
--> INVALID_QUERY: A default cannot have a subquery. That is the defaultValueSql of d.a.

CREATE TABLE d (a INT PRIMARY KEY, b INT PRIMARY KEY)
--> INVALID_QUERY: A table has one primary key. For a composite one, write PRIMARY KEY (a, b).

-- A default changes its type as the values do.
CREATE TABLE d (bytes BYTEA DEFAULT X'6869', flag BOOLEAN DEFAULT TRUE, price DECIMAL(4, 2) DEFAULT 5, code TEXT DEFAULT '007');
INSERT INTO d DEFAULT VALUES; ALTER TABLE d ALTER bytes TYPE TEXT, ALTER flag TYPE INT, ALTER price TYPE INT;
INSERT INTO d DEFAULT VALUES; SELECT * FROM d
--> bytes | flag | price | code
--> 'hi' | 1 | 5 | '007'
--> 'hi' | 1 | 5 | '007'
--> 2 changed

DELETE FROM d; ALTER TABLE d ALTER code TYPE INT
--> INVALID_VALUE: d.code cannot hold '007': it does not convert to int without loss. That is its default. Drop it first.
