-- include books.sql
--> 7 changed

SELECT name, (SELECT max(price) FROM Books b WHERE b.authorId = a.authorId) AS dearest FROM Authors a ORDER BY name
--> name | dearest
--> 'Austen' | '9.50'
--> 'Dickens' | '12.00'
--> 'Homer' | null

SELECT name FROM Authors a WHERE NOT EXISTS (SELECT 1 FROM Books WHERE authorId = a.authorId)
--> name
--> 'Homer'

SELECT name FROM Authors WHERE authorId IN (SELECT authorId FROM Books WHERE pages < 300)
--> name
--> 'Austen'

-- A null among the values makes NOT IN unknown.
SELECT name FROM Authors WHERE authorId NOT IN (SELECT authorId FROM Books)
--> ok

SELECT title FROM Books b WHERE pages IN (SELECT pages FROM Books WHERE bookId <> b.bookId) ORDER BY title
--> title
--> 'Beowulf'
--> 'Persuasion'

SELECT (SELECT title FROM Books)
--> INVALID_VALUE: A subquery used as a value gave more than one row. Add LIMIT 1.

SELECT (SELECT title, pages FROM Books)
--> INVALID_QUERY: This subquery must give exactly one column.

-- An answer is used again only by its own subquery, and for outer values that are exactly the same.
SELECT (SELECT n::text) AS spelled, (SELECT n + m) AS sum, EXISTS (SELECT 1 WHERE n > m) AS above
FROM (VALUES (1.0, 0), (1.00, 0), (NULL, 0), (1.0, 2), (1.0, 0), (NULL, 0)) v (n, m)
--> spelled | sum | above
--> '1.0' | '1.0' | true
--> '1.00' | '1.00' | true
--> null | null | false
--> '1.0' | '3.0' | false
--> '1.0' | '1.0' | true
--> null | null | false

-- A random value is drawn again for each row.
SELECT count(DISTINCT (SELECT random() + n)) AS numbers, count(DISTINCT (SELECT (SELECT gen_random_uuid() WHERE n = 1))) AS uuids
FROM (VALUES (1), (1), (1)) v (n)
--> numbers | uuids
--> 3 | 3
