CREATE TABLE Users (id INT PRIMARY KEY, email TEXT NOT NULL UNIQUE, org INT NOT NULL);
CREATE TABLE Orders (id INT PRIMARY KEY, userId INT NOT NULL, status TEXT NOT NULL, at INT, day DATE, paidAt TIMESTAMPTZ, note TEXT);
INSERT INTO Users SELECT n, 'u' || n, n % 50 FROM generate_series(1, 2000) n;
INSERT INTO Orders
SELECT n, n * 7 % 2000 + 1, CASE WHEN n % 4000 = 0 THEN 'lost' ELSE 'paid' END, n / 2, DATE '2020-01-01' + n / 20,
  TIMESTAMPTZ '2020-01-01' + n * INTERVAL '1 hour', 'note ' || n % 100
FROM generate_series(1, 20000) n;
CREATE INDEX byStatus ON Orders (status); CREATE INDEX byUser ON Orders (userId, at); CREATE INDEX byAt ON Orders (at);
CREATE INDEX byDay ON Orders (day); CREATE INDEX byPaidAt ON Orders (paidAt)
