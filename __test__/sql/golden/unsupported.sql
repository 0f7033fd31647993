CREATE TABLE t (a INT PRIMARY KEY, b TEXT)
--> ok

SELECT row_number() OVER (ORDER BY a) FROM t
--> UNSUPPORTED: A window function (OVER) is not supported.

SELECT DISTINCT ON (a) b FROM t
--> UNSUPPORTED: DISTINCT ON is not supported.

SELECT * FROM t RIGHT JOIN t u ON TRUE
--> UNSUPPORTED: RIGHT JOIN is not supported. Swap the tables, and use LEFT JOIN.

SELECT * FROM t FULL JOIN t u ON TRUE
--> UNSUPPORTED: FULL JOIN is not supported.

SELECT * FROM t NATURAL JOIN t u
--> UNSUPPORTED: NATURAL JOIN is not supported. Name the columns with USING.

SELECT * FROM t, LATERAL (SELECT t.a) u
--> UNSUPPORTED: LATERAL is not supported.

SELECT * FROM t TABLESAMPLE SYSTEM (1)
--> UNSUPPORTED: TABLESAMPLE is not supported.

SELECT * FROM t WITH (NOLOCK)
--> UNSUPPORTED: A table hint is not supported.

SELECT * FROM t FOR UPDATE
--> UNSUPPORTED: FOR UPDATE or FOR SHARE is not supported.

SELECT * INTO u FROM t
--> UNSUPPORTED: SELECT … INTO is not supported.

SELECT * FROM t ORDER BY a FETCH FIRST 1 ROW WITH TIES
--> UNSUPPORTED: WITH TIES is not supported.

SELECT a FROM t GROUP BY ROLLUP (a)
--> UNSUPPORTED: GROUPING SETS, CUBE or ROLLUP is not supported.

SELECT * FROM t ORDER BY b COLLATE "de"
--> UNSUPPORTED: COLLATE is not supported. Text compares by code point.

SELECT * FROM other.t
--> UNSUPPORTED: The schema 'other' is not supported. A database has one schema: leave it out.

SELECT * FROM t WHERE (a, b) = (1, 'x')
--> UNSUPPORTED: A row value such as (a, b) is not supported.

SELECT * FROM t WHERE a = ANY (SELECT 1)
--> UNSUPPORTED: A comparison with ANY or ALL is not supported. Use IN or EXISTS.

SELECT * FROM t WHERE b ~ 'x'
--> UNSUPPORTED: The operator ~ is not supported.

SELECT soundex(b) FROM t
--> UNSUPPORTED: The function soundex is not supported.

SELECT INTERVAL '1 day'
--> UNSUPPORTED: An INTERVAL by itself is not supported. Add it to a date or a timestamp, or subtract it from one.

SELECT 1::money
--> UNSUPPORTED: The type MONEY is not supported.

WITH RECURSIVE r AS (SELECT 1) SELECT * FROM r
--> UNSUPPORTED: WITH RECURSIVE is not supported.

WITH gone AS (DELETE FROM t RETURNING *) SELECT * FROM gone
--> UNSUPPORTED: An INSERT, UPDATE or DELETE inside a query is not supported.

INSERT OR REPLACE INTO t VALUES (1, 'x')
--> UNSUPPORTED: INSERT OR …, IGNORE or REPLACE (use ON CONFLICT) is not supported.

UPDATE t SET b = 'x' LIMIT 1
--> UNSUPPORTED: ORDER BY or LIMIT on UPDATE is not supported.

DELETE FROM t ORDER BY a LIMIT 1
--> UNSUPPORTED: ORDER BY or LIMIT on DELETE is not supported.

TRUNCATE t
--> UNSUPPORTED: TRUNCATE is not supported. See line 1, column 1.

SAVEPOINT s
--> UNSUPPORTED: SAVEPOINT is not supported. See line 1, column 1.

BEGIN ISOLATION LEVEL READ COMMITTED; COMMIT
--> UNSUPPORTED: BEGIN ISOLATION is not supported. See line 1, column 7.

CREATE VIEW v AS SELECT 1
--> UNSUPPORTED: CREATE VIEW is not supported. See line 1, column 8.

CREATE TEMPORARY TABLE u (a INT)
--> UNSUPPORTED: CREATE TEMPORARY is not supported. See line 1, column 8.

CREATE TABLE u (a INT, UNIQUE (a DESC))
--> UNSUPPORTED: A key with DESC or an expression is not supported. Use CREATE INDEX. See line 1, column 31.

CREATE TABLE u (a TEXT COLLATE "de")
--> UNSUPPORTED: The column option COLLATE is not supported. See line 1, column 24.

CREATE TABLE u (a CHAR(2))
--> UNSUPPORTED: The padded type CHAR is not supported. Use VARCHAR.

CREATE TABLE u (a INT IDENTITY(5, 2))
--> UNSUPPORTED: An identity with options is not supported. It counts from 1 in steps of 1; to start higher, use ALTER TABLE … ADVANCE IDENTITY PAST. See line 1, column 23.

CREATE TABLE u (a INT REFERENCES t ON UPDATE SET DEFAULT)
--> UNSUPPORTED: ON UPDATE SET DEFAULT is not supported.

CREATE TABLE u (a INT REFERENCES t DEFERRABLE)
--> UNSUPPORTED: The column option DEFERRABLE is not supported. See line 1, column 36.

CREATE INDEX i ON t (b DESC NULLS LAST)
--> UNSUPPORTED: An indexed column with NULLS is not supported. See line 1, column 29.

ALTER TABLE t ALTER b TYPE INT USING length(b)
--> UNSUPPORTED: ALTER COLUMN … USING is not supported. Values are converted wherever that loses nothing; change the others with an UPDATE first. See line 1, column 32.

DROP TABLE t CASCADE
--> UNSUPPORTED: DROP TABLE … CASCADE is not supported. See line 1, column 14.
