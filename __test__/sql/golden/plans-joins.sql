-- include shop.sql
--> 22000 changed

-- The order of a join serves ORDER BY with LIMIT.
EXPLAIN SELECT o.id, u.email FROM Users u JOIN Orders o ON u.id = o.userId ORDER BY o.id DESC LIMIT 10
--> plan
--> 'scan Orders backward in the order of primary key'
--> 'search Users by primary key (id)'
--> 'take'

EXPLAIN SELECT o.* FROM Orders o JOIN Users u ON u.id = o.userId WHERE u.email = 'u5' ORDER BY o.at DESC LIMIT 3
--> plan
--> 'search Users by IX_Users_email (email) alone'
--> 'search Orders backward by byUser (userId)'
--> 'take'

EXPLAIN SELECT o.* FROM Orders o JOIN Users u ON u.id = o.userId ORDER BY u.email, o.id LIMIT 10
--> plan
--> 'scan Users in the order of IX_Users_email alone'
--> 'search Orders by byUser (userId)'
--> 'sort ties'
--> 'take'

-- A few rows are searched for, and many are hashed.
EXPLAIN SELECT u.email FROM Orders o JOIN Users u ON u.id = o.userId WHERE o.status = 'lost'
--> plan
--> 'search Orders by byStatus (status)'
--> 'search Users by primary key (id)'

EXPLAIN SELECT u.email, o.note FROM Orders o JOIN Users u ON u.id = o.userId
--> plan
--> 'scan Orders'
--> 'scan Users into a hash table'

-- A filter that drops unmatched rows makes a join inner. One that keeps them does not.
EXPLAIN SELECT o.id FROM Orders o LEFT JOIN Users u ON u.id = o.userId WHERE u.email = 'u78'
--> plan
--> 'search Users by IX_Users_email (email) alone'
--> 'search Orders by byUser (userId) alone'

EXPLAIN SELECT o.id FROM Orders o LEFT JOIN Users u ON u.id = o.userId WHERE u.email = 'u78' OR u.id IS NULL
--> plan
--> 'scan Orders'
--> 'left join: scan Users into a hash table'

-- A key that each arm repeats joins.
EXPLAIN SELECT count(*) FROM Users u, Orders o WHERE (o.userId = u.id AND u.org = 1 AND o.at > 5) OR (u.id = o.userId AND u.org = 2)
--> plan
--> 'scan Users and filter'
--> 'search Orders by byUser (userId) alone'
--> 'aggregate'

-- IN and EXISTS drive when they are small, and are asked for each row when the outer select is.
EXPLAIN SELECT * FROM Orders WHERE userId IN (SELECT id FROM Users WHERE email = 'u78')
--> plan
--> 'search Orders by byUser (userId) for each value of a subquery'
--> '  search Users by IX_Users_email (email) alone'

EXPLAIN SELECT * FROM Orders o WHERE EXISTS (SELECT * FROM Users u WHERE u.id = o.userId AND u.email = 'u78')
--> plan
--> 'search Orders by byUser (userId) for each value of a subquery'
--> '  search Users by IX_Users_email (email) alone'

EXPLAIN SELECT * FROM Users WHERE email = 'u78' AND id IN (SELECT userId FROM Orders)
--> plan
--> 'search Users by IX_Users_email (email)'
--> 'subquery, for each row'
--> '  search Orders by byUser (userId) alone'

EXPLAIN SELECT * FROM Users WHERE email = 'u78' AND id NOT IN (SELECT userId FROM Orders)
--> plan
--> 'search Users by IX_Users_email (email)'
--> 'subquery, for each row'
--> '  search Orders by byUser (userId) alone'

EXPLAIN DELETE FROM Orders WHERE userId IN (SELECT id FROM Users WHERE org = 1)
--> plan
--> 'search Orders by byUser (userId) for each value of a subquery'
--> '  scan Users and filter'

-- The one selective table comes first, wherever it is written.
EXPLAIN SELECT count(*) FROM Users u1, Users u2, Users u3, Users u4, Users u5, Users u6, Users u7, Users u8, Users u9, Users u10
WHERE u1.id = u2.id AND u2.id = u3.id AND u3.id = u4.id AND u4.id = u5.id AND u5.id = u6.id AND u6.id = u7.id AND u7.id = u8.id AND u8.id = u9.id AND u9.id = u10.id AND u9.email = 'u5'
--> plan
--> 'search Users by IX_Users_email (email) alone'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'search Users by primary key (id)'
--> 'aggregate'

-- Filters go into derived tables, WITH, GROUP BY and UNION.
EXPLAIN SELECT * FROM (SELECT id, note FROM Orders) x WHERE id = 5
--> plan
--> 'search Orders by primary key (id)'

EXPLAIN WITH x AS (SELECT * FROM Orders) SELECT * FROM x a JOIN x b ON b.id = a.at WHERE a.id = 5
--> plan
--> 'read a subquery and filter'
--> '  search Orders by primary key (id)'
--> 'read a subquery and filter'
--> '  search Orders by primary key (id)'

EXPLAIN SELECT n FROM (SELECT userId, count(*) n FROM Orders GROUP BY userId) x WHERE userId = 5
--> plan
--> 'read a subquery and filter'
--> '  search Orders by byUser (userId) alone'
--> '  aggregate in order'

EXPLAIN SELECT n FROM Users u JOIN (SELECT userId, count(*) n FROM Orders GROUP BY userId) x ON x.userId = u.id WHERE u.email = 'u5'
--> plan
--> 'search Users by IX_Users_email (email) alone'
--> 'read a subquery and filter'
--> '  search Orders by byUser (userId) alone'
--> '  aggregate in order'

EXPLAIN SELECT id FROM (SELECT id FROM Orders UNION ALL SELECT id FROM Users) x WHERE id = 5
--> plan
--> 'union and filter'
--> '  search Orders by primary key (id)'
--> '  search Users by primary key (id)'

-- But not past a LIMIT.
EXPLAIN SELECT id FROM (SELECT id FROM Orders ORDER BY id LIMIT 3) x WHERE id = 5
--> plan
--> 'read a subquery and filter'
--> '  scan Orders in the order of primary key'
--> '  take'

-- What may fail stays behind its guard, whatever the plan.
SELECT count(*) FROM (SELECT at FROM Orders WHERE at <> 0) x WHERE 10 / at > 2
--> count
--> 6

SELECT count(*) FROM (SELECT o.at FROM Orders o JOIN Users u ON u.id = o.userId WHERE u.id <> 8) x WHERE 10 / at > 2
--> count
--> 6

SELECT count(*) FROM Orders o JOIN Users u ON u.id = o.userId WHERE u.id <> 8 AND o.id < 9 AND 10 / o.at > 2
--> count
--> 6

SELECT count(*) FROM Orders o JOIN Users u ON u.id = o.userId WHERE o.id < 9 AND 10 / o.at > 2
--> INVALID_VALUE: Division by zero. To get null instead, divide by NULLIF(divisor, 0).

SELECT count(*) FROM Users u WHERE u.id = 15 AND EXISTS (SELECT 1 FROM Orders o WHERE o.userId = u.id AND 10 / o.at > 2)
--> count
--> 1

-- A random value is drawn once for each row of its select.
SELECT count(*) FROM (SELECT random() r FROM Users) x WHERE r <> r
--> count
--> 0
