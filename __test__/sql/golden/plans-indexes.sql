-- include shop.sql
--> 22000 changed

-- The index that finds the fewest rows wins, and a scan beats one that finds nearly all.
EXPLAIN SELECT * FROM Orders WHERE status = 'paid' AND userId = 78
--> plan
--> 'search Orders by byUser (userId)'

EXPLAIN SELECT * FROM Orders WHERE status = 'lost' AND at > 5
--> plan
--> 'search Orders by byStatus (status)'

EXPLAIN SELECT * FROM Orders WHERE status = 'paid'
--> plan
--> 'scan Orders and filter'

-- The tightest bounds count, in whatever order they are written.
EXPLAIN SELECT * FROM Orders WHERE at > 9000 AND at > 5 AND at < 9010 AND at < 10000
--> plan
--> 'search Orders by byAt (at)'

-- An index alone answers what it holds.
EXPLAIN SELECT count(*) FROM Orders WHERE status = 'paid'
--> plan
--> 'search Orders by byStatus (status) alone'
--> 'aggregate'

EXPLAIN SELECT id, at FROM Orders WHERE userId = 5
--> plan
--> 'search Orders by byUser (userId) alone'

-- OR
EXPLAIN SELECT * FROM Users WHERE email = 'u5' OR id = 9
--> plan
--> 'search Users by IX_Users_email (email) and by primary key (id)'

EXPLAIN SELECT * FROM Orders WHERE id = 5 OR id = 9 ORDER BY id DESC
--> plan
--> 'search Orders backward by primary key (id)'

EXPLAIN SELECT * FROM Orders WHERE at > 9000 OR (at = 9000 AND id > 18000) ORDER BY at, id LIMIT 10
--> plan
--> 'search Orders by byAt (at, id)'
--> 'take'

EXPLAIN SELECT * FROM Orders WHERE status > 'paid' OR (status = 'paid' AND id > 18000) ORDER BY status, id LIMIT 10
--> plan
--> 'search Orders by byStatus (status, id)'
--> 'take'

EXPLAIN SELECT * FROM Orders WHERE at <= 50 AND (at < 50 OR id > 100) ORDER BY at DESC, id LIMIT 10
--> plan
--> 'search Orders backward by byAt (at)'
--> 'take'

EXPLAIN SELECT * FROM Orders WHERE NOT (at < 9990 OR at > 9995)
--> plan
--> 'search Orders by byAt (at)'

EXPLAIN SELECT * FROM Orders WHERE id = 5 OR note = 'x'
--> plan
--> 'scan Orders and filter'

-- Constants and casts
EXPLAIN SELECT * FROM Orders WHERE id IN (1 + 1, CAST('7' AS INT))
--> plan
--> 'search Orders by primary key (id)'

EXPLAIN SELECT * FROM Orders WHERE id::bigint = 7
--> plan
--> 'search Orders by primary key (id)'

EXPLAIN SELECT * FROM Orders WHERE id < 7.5
--> plan
--> 'search Orders by primary key (id)'

EXPLAIN SELECT * FROM Orders WHERE day >= DATE '2022-09-27' - INTERVAL '7 days'
--> plan
--> 'search Orders by byDay (day)'

EXPLAIN SELECT * FROM Orders WHERE paidAt::date = '2021-01-01'
--> plan
--> 'search Orders by byPaidAt (paidAt)'

-- Order
EXPLAIN SELECT * FROM Orders ORDER BY at LIMIT 20 OFFSET 15000
--> plan
--> 'scan Orders in the order of byAt'
--> 'skip in the index'
--> 'take'

EXPLAIN SELECT * FROM Orders ORDER BY status DESC, id LIMIT 20 OFFSET 15000
--> plan
--> 'scan Orders backward in the order of byStatus'
--> 'skip in the index'
--> 'take'

EXPLAIN SELECT * FROM Orders ORDER BY at DESC NULLS LAST LIMIT 3
--> plan
--> 'scan Orders backward in the order of byAt'
--> 'take'

EXPLAIN SELECT * FROM Orders WHERE status = 'paid' ORDER BY at DESC LIMIT 10
--> plan
--> 'scan Orders backward in the order of byAt and filter'
--> 'take'

EXPLAIN SELECT * FROM Orders WHERE status = 'lost' ORDER BY at DESC LIMIT 10
--> plan
--> 'search Orders by byStatus (status)'
--> 'sort'
--> 'take'

EXPLAIN SELECT userId, count(*) FROM Orders GROUP BY userId ORDER BY userId DESC LIMIT 5
--> plan
--> 'scan Orders backward in the order of byUser alone'
--> 'aggregate in order'
--> 'take'

EXPLAIN SELECT userId, count(*) FROM Orders GROUP BY userId HAVING userId = 5
--> plan
--> 'search Orders by byUser (userId) alone'
--> 'aggregate in order'

EXPLAIN SELECT min(at), max(at), count(*) FROM Orders
--> plan
--> 'search Orders by byAt (at) alone'
--> 'take the first value'
--> 'search Orders backward by byAt (at) alone'
--> 'take the first value'
--> 'read the row count of Orders'

EXPLAIN SELECT max(at) FROM Orders WHERE userId = 5
--> plan
--> 'search Orders backward by byUser (userId, at) alone'
--> 'take the first value'

-- Descending, partial and expression indexes
CREATE INDEX newestOfUser ON Orders (userId, day DESC); CREATE INDEX lostByNote ON Orders (note) WHERE status = 'lost';
CREATE INDEX late ON Orders (note, day) WHERE at > 9000; CREATE UNIQUE INDEX byLowerEmail ON Users (lower(email));
DROP INDEX IX_Users_email; DROP INDEX byStatus
--> ok

EXPLAIN SELECT * FROM Orders ORDER BY userId, day DESC LIMIT 5
--> plan
--> 'scan Orders in the order of newestOfUser'
--> 'take'

EXPLAIN SELECT count(*) FROM Orders WHERE status = 'lost'
--> plan
--> 'scan Orders in the order of lostByNote alone'
--> 'aggregate'

EXPLAIN SELECT * FROM Orders WHERE note = 'note 0' AND status = 'lost'
--> plan
--> 'search Orders by lostByNote (note)'

EXPLAIN SELECT * FROM Orders WHERE note = 'note 0' AND status = 'paid'
--> plan
--> 'scan Orders and filter'

EXPLAIN SELECT * FROM Orders WHERE note = 'note 0' AND at > 9000
--> plan
--> 'search Orders by late (note)'

EXPLAIN SELECT * FROM Orders WHERE note = 'note 0' AND at >= 9000
--> plan
--> 'search Orders by byAt (at)'

EXPLAIN SELECT * FROM Users WHERE lower(email) = lower('U5')
--> plan
--> 'search Users by byLowerEmail (email)'

EXPLAIN SELECT * FROM Users WHERE email = 'U5'
--> plan
--> 'search Users by byLowerEmail (email)'

SELECT count(*) FROM Users WHERE email = 'U5'
--> count
--> 0
