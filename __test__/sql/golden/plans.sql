CREATE TABLE Orders (id INT PRIMARY KEY, customerId INT, email TEXT UNIQUE, total INT, INDEX byCustomer (customerId, total));
CREATE TABLE Customers (id INT PRIMARY KEY, city TEXT);
INSERT INTO Orders SELECT n, n % 100, 'u' || n, n % 7 FROM generate_series(1, 1000) n;
INSERT INTO Customers SELECT n, 'c' || n % 9 FROM generate_series(0, 99) n
--> 1100 changed

EXPLAIN SELECT * FROM Orders WHERE id BETWEEN 5 AND 9
--> plan
--> 'search Orders by primary key (id)'

EXPLAIN SELECT * FROM Orders WHERE email LIKE 'u1%'
--> plan
--> 'search Orders by IX_Orders_email (email)'

EXPLAIN SELECT * FROM Orders WHERE customerId IN (1, 2) AND total > 3
--> plan
--> 'search Orders by byCustomer (customerId, total)'

EXPLAIN SELECT * FROM Orders WHERE total = 3
--> plan
--> 'scan Orders and filter'

EXPLAIN SELECT * FROM Orders WHERE customerId = 1 ORDER BY total DESC LIMIT 1
--> plan
--> 'search Orders backward by byCustomer (customerId)'
--> 'take'

EXPLAIN SELECT * FROM Orders ORDER BY customerId, email
--> plan
--> 'scan Orders in the order of byCustomer'
--> 'sort ties'

EXPLAIN SELECT count(*) FROM Orders
--> plan
--> 'read the row count of Orders'

EXPLAIN SELECT max(email) FROM Orders
--> plan
--> 'search Orders backward by IX_Orders_email (email) alone'
--> 'take the first value'

EXPLAIN SELECT * FROM Customers c JOIN Orders o ON o.customerId = c.id WHERE o.email = 'u5'
--> plan
--> 'search Orders by IX_Orders_email (email)'
--> 'search Customers by primary key (id)'

EXPLAIN SELECT * FROM Customers c LEFT JOIN Orders o ON o.customerId = c.id
--> plan
--> 'scan Customers'
--> 'left join: scan Orders into a hash table'

EXPLAIN SELECT * FROM Customers c JOIN Orders o ON o.total = length(c.city)
--> plan
--> 'scan Orders'
--> 'scan Customers into a hash table'

EXPLAIN SELECT (SELECT city FROM Customers WHERE id = o.customerId) FROM Orders o
--> plan
--> 'scan Orders'
--> 'subquery, for each row'
--> '  search Customers by primary key (id)'

EXPLAIN DELETE FROM Customers c WHERE EXISTS (SELECT 1 FROM Orders WHERE total = c.id)
--> plan
--> 'scan Customers and filter'
--> 'subquery, once'
--> '  scan Orders'

EXPLAIN UPDATE Orders o SET total = 0 FROM Customers c WHERE c.city = o.email
--> plan
--> 'scan Customers'
--> 'search Orders by IX_Orders_email (email)'
