-- SQL that is easily read as something else. Each gives PostgreSQL's result, or is refused.
CREATE TABLE t (id INT PRIMARY KEY, n INT, d DECIMAL, doc JSON);
INSERT INTO t VALUES (1, 3, 1.0, '{"a":1}'), (2, NULL, 1.00, '[5]'), (3, 1, 2.5, NULL)
--> 3 changed

SELECT 1_000
--> INVALID_QUERY: Syntax error at line 1, column 9: a number runs into _000.

SELECT 0b101
--> INVALID_QUERY: Syntax error at line 1, column 9: a number runs into b101.

SELECT 0x1g
--> INVALID_QUERY: Syntax error at line 1, column 11: a number runs into g.

SELECT 'a'
'b'
--> INVALID_QUERY: Syntax error at line 2, column 1: expected || or a comma between two texts.

SELECT n ISNULL FROM t
--> INVALID_QUERY: Syntax error at line 1, column 10: expected IS NULL or IS NOT NULL, found ISNULL.

SELECT n NOTNULL FROM t
--> INVALID_QUERY: Syntax error at line 1, column 10: expected IS NULL or IS NOT NULL, found NOTNULL.

SELECT doc['a'] FROM t
--> UNSUPPORTED: A subscript or an array is not supported. Use -> for JSON, or put a space before a [name]. See line 1, column 11.

SELECT '{1}'::text[]
--> UNSUPPORTED: A subscript or an array is not supported. Use -> for JSON, or put a space before a [name]. See line 1, column 19.

SELECT TOP 1 ISNULL(n, 0) AS isNull, t.[id] [key], 0x0a bytes FROM dbo.[t] ORDER BY id
--> isNull | key | bytes
--> 3 | 1 | Uint8Array(1) [ 10 ]

SELECT n FROM t ORDER BY (1) DESC
--> n
--> null
--> 3
--> 1

SELECT -id AS id FROM t ORDER BY (id)
--> id
--> -3
--> -2
--> -1

SELECT d > 1 AS large, count(*) FROM t GROUP BY (1) ORDER BY 1
--> large | count
--> false | 2
--> true | 1

SELECT n FROM t ORDER BY -1
--> INVALID_QUERY: A constant in ORDER BY or GROUP BY must be a column's position, from 1 to 1.

SELECT sum(n * 1.0) AS a, sum(n * 1.00) AS b FROM t
--> a | b
--> '4.0' | '4.00'

SELECT k / 2 AS half FROM (SELECT 1 AS k) a JOIN (SELECT 1.0 AS k) b USING (k)
--> half
--> '0.50000000000000000000'

CREATE TABLE u (s TEXT, day DATE);
INSERT INTO u SELECT DISTINCT d, '2026-01-31' FROM t;
SELECT * FROM u ORDER BY s
--> s | day
--> '1.0' | '2026-01-31'
--> '2.5' | '2026-01-31'
--> 2 changed

SELECT round(12345678901234.56::float, 2) AS a, trunc(0.9999999999999999::float, 2) AS b, round(1.005::float, 2) AS c,
  round(1e-300::float, 2) AS d, round(155::float, -1) AS e, round('Infinity'::float, 2) AS f
--> a | b | c | d | e | f
--> 12345678901234.56 | 0.99 | 1.01 | 0 | 160 | Infinity

SELECT round(1.5::float, 1000) AS a, round(1.5::float, -1000) AS b
--> a | b
--> 1.5 | 0

SELECT (SELECT sum(g) FROM (SELECT 1 AS n) a, generate_series(1, n) g) FROM t
--> UNSUPPORTED: generate_series of a column from the same FROM is not supported.

SELECT round(1.7e308::float, -308)
--> INVALID_VALUE: A number is out of range for the type double. Cast to a wider type first.

SELECT '.-5'::decimal
--> INVALID_VALUE: '.-5' is not a valid decimal.

SELECT doc || '{"b":2}' FROM t
--> UNSUPPORTED: || of JSON is not supported. To join its text, CAST it to TEXT or use ->>.

SELECT '{"a":"\ud800"}'::json ->> 'a'
--> INVALID_VALUE: The JSON holds half of a surrogate pair, which is not text.

SELECT '{"\ud800":1,"a":2}'::json ->> 'a'
--> INVALID_VALUE: The JSON holds half of a surrogate pair, which is not text.

SELECT substring('12345' FROM '2' FOR '1')
--> UNSUPPORTED: SUBSTRING with a pattern is not supported.

SELECT 'axb' ILIKE 'AxB' ESCAPE 'X' AS a, 'x%\' ILIKE 'XXX%\' ESCAPE 'X' AS b, 'ab' ILIKE 'aX%' ESCAPE 'X' AS c, upper('ᾳᾀ')
--> a | b | c | upper
--> true | true | false | 'ᾼᾈ'

SELECT now() + INTERVAL '36 hours 1' DAY
--> UNSUPPORTED: An INTERVAL with units both inside and after its quotes is not supported.

ALTER TABLE IF EXISTS u RENAME TO v, ADD more INT
--> INVALID_QUERY: Syntax error at line 1, column 36: expected a semicolon after RENAME TO, found ,.

CREATE TABLE v (id SERIAL DEFAULT 5)
--> INVALID_QUERY: v.id cannot both be an identity and have a default.

CREATE TABLE v (id INT NOT NULL DEFAULT 5);
ALTER TABLE v ALTER id ADD IDENTITY
--> INVALID_QUERY: v.id cannot both be an identity and have a default.
