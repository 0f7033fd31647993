// The 22 questions of TPC-H, asked of the tables in data.mjs. Each has one right order of rows.

const NET = 'i.price * (1 - i.discount)';
const within = (column, from, until) => `${column} >= '${from}' AND ${column} < '${until}'`;
const boxed = (brand, size, least, most) => `(
  p.id = i.part AND p.brand = 'Brand ${brand}' AND p.container IN ('${size} CASE', '${size} BOX', '${size} PACK', '${size} PKG')
  AND i.quantity BETWEEN ${least} AND ${least + 10} AND p.size BETWEEN 1 AND ${most}
  AND i.mode IN ('AIR', 'EXPRESS') AND i.instruction = 'IN PERSON')`;
const GERMAN_STOCK = `stock k, suppliers s, nations n WHERE k.supplier = s.id AND s.nation = n.id AND n.name = 'GERMANY'`;
const CODES = `('13', '17', '18', '23', '29', '30', '31')`;

/** SQLite has no `extract`, so it gives its own `year`. */
export const queries = (scale, year = (column) => `extract(year FROM ${column})`) => ({
  'pricing summary': `
    SELECT returned, status, sum(quantity) AS units, sum(price) AS gross, sum(${NET}) AS net, sum(${NET} * (1 + tax)) AS charged,
      avg(quantity) AS mean_units, avg(price) AS mean_price, avg(discount) AS mean_discount, count(*) AS lines
    FROM items i WHERE shipped <= '1998-09-02' GROUP BY returned, status ORDER BY returned, status`,
  'cheapest supplier': `
    SELECT s.balance, s.name, n.name AS nation, p.id, p.maker, s.address, s.phone, s.note
    FROM parts p, suppliers s, stock k, nations n, regions r
    WHERE p.id = k.part AND s.id = k.supplier AND s.nation = n.id AND n.region = r.id
      AND p.size = 15 AND p.kind LIKE '%BRASS' AND r.name = 'EUROPE'
      AND k.cost = (
        SELECT min(k2.cost) FROM stock k2, suppliers s2, nations n2, regions r2
        WHERE k2.part = p.id AND s2.id = k2.supplier AND s2.nation = n2.id AND n2.region = r2.id AND r2.name = 'EUROPE')
    ORDER BY s.balance DESC, n.name, s.name, p.id LIMIT 100`,
  'shipping priority': `
    SELECT i.orderid, sum(${NET}) AS revenue, o.placed, o.urgency
    FROM customers c, orders o, items i
    WHERE c.id = o.customer AND i.orderid = o.id AND c.segment = 'BUILDING' AND o.placed < '1995-03-15' AND i.shipped > '1995-03-15'
    GROUP BY i.orderid, o.placed, o.urgency ORDER BY revenue DESC, o.placed, i.orderid LIMIT 10`,
  'late orders by priority': `
    SELECT priority, count(*) AS late FROM orders o
    WHERE ${within('placed', '1993-07-01', '1993-10-01')}
      AND EXISTS (SELECT * FROM items i WHERE i.orderid = o.id AND i.promised < i.received)
    GROUP BY priority ORDER BY priority`,
  'local supply': `
    SELECT n.name, sum(${NET}) AS revenue
    FROM customers c, orders o, items i, suppliers s, nations n, regions r
    WHERE c.id = o.customer AND i.orderid = o.id AND i.supplier = s.id AND c.nation = s.nation AND s.nation = n.id
      AND n.region = r.id AND r.name = 'ASIA' AND ${within('o.placed', '1994-01-01', '1995-01-01')}
    GROUP BY n.name ORDER BY revenue DESC, n.name`,
  'discounts given': `
    SELECT sum(price * discount) AS revenue FROM items
    WHERE ${within('shipped', '1994-01-01', '1995-01-01')} AND discount BETWEEN 0.05 AND 0.07 AND quantity < 24`,
  'trade between two nations': `
    SELECT seller, buyer, shipping_year, sum(volume) AS revenue
    FROM (
      SELECT n1.name AS seller, n2.name AS buyer, ${year('i.shipped')} AS shipping_year, ${NET} AS volume
      FROM suppliers s, items i, orders o, customers c, nations n1, nations n2
      WHERE s.id = i.supplier AND o.id = i.orderid AND c.id = o.customer AND s.nation = n1.id AND c.nation = n2.id
        AND ((n1.name = 'FRANCE' AND n2.name = 'GERMANY') OR (n1.name = 'GERMANY' AND n2.name = 'FRANCE'))
        AND i.shipped BETWEEN '1995-01-01' AND '1996-12-31') trade
    GROUP BY seller, buyer, shipping_year ORDER BY seller, buyer, shipping_year`,
  'market share': `
    SELECT order_year, sum(CASE WHEN seller = 'BRAZIL' THEN volume ELSE 0 END) / sum(volume) AS market_share
    FROM (
      SELECT ${year('o.placed')} AS order_year, ${NET} AS volume, n2.name AS seller
      FROM parts p, suppliers s, items i, orders o, customers c, nations n1, nations n2, regions r
      WHERE p.id = i.part AND s.id = i.supplier AND i.orderid = o.id AND o.customer = c.id AND c.nation = n1.id
        AND n1.region = r.id AND s.nation = n2.id AND r.name = 'AMERICA' AND p.kind = 'ECONOMY ANODIZED STEEL'
        AND o.placed BETWEEN '1995-01-01' AND '1996-12-31') sales
    GROUP BY order_year ORDER BY order_year`,
  'profit on a line of parts': `
    SELECT seller, order_year, sum(amount) AS profit
    FROM (
      SELECT n.name AS seller, ${year('o.placed')} AS order_year, ${NET} - k.cost * i.quantity AS amount
      FROM parts p, suppliers s, items i, stock k, orders o, nations n
      WHERE s.id = i.supplier AND k.supplier = i.supplier AND k.part = i.part AND p.id = i.part AND o.id = i.orderid
        AND s.nation = n.id AND p.name LIKE '%green%') sales
    GROUP BY seller, order_year ORDER BY seller, order_year DESC`,
  'returned items': `
    SELECT c.id, c.name, sum(${NET}) AS revenue, c.balance, n.name AS nation, c.address, c.phone, c.note
    FROM customers c, orders o, items i, nations n
    WHERE c.id = o.customer AND i.orderid = o.id AND c.nation = n.id AND i.returned = 'R'
      AND ${within('o.placed', '1993-10-01', '1994-01-01')}
    GROUP BY c.id, c.name, c.balance, c.phone, n.name, c.address, c.note ORDER BY revenue DESC, c.id LIMIT 20`,
  'important stock': `
    SELECT k.part, sum(k.cost * k.available) AS worth FROM ${GERMAN_STOCK}
    GROUP BY k.part
    HAVING sum(k.cost * k.available) > (SELECT sum(k.cost * k.available) * ${(0.0001 / scale).toFixed(8)} FROM ${GERMAN_STOCK})
    ORDER BY worth DESC, k.part`,
  'shipping modes': `
    SELECT i.mode,
      sum(CASE WHEN o.priority = '1-URGENT' OR o.priority = '2-HIGH' THEN 1 ELSE 0 END) AS pressing,
      sum(CASE WHEN o.priority <> '1-URGENT' AND o.priority <> '2-HIGH' THEN 1 ELSE 0 END) AS ordinary
    FROM orders o, items i
    WHERE o.id = i.orderid AND i.mode IN ('MAIL', 'SHIP') AND i.promised < i.received AND i.shipped < i.promised
      AND ${within('i.received', '1994-01-01', '1995-01-01')}
    GROUP BY i.mode ORDER BY i.mode`,
  'customers by orders': `
    SELECT order_count, count(*) AS customer_count
    FROM (
      SELECT c.id, count(o.id) AS order_count
      FROM customers c LEFT JOIN orders o ON c.id = o.customer AND o.note NOT LIKE '%special%requests%'
      GROUP BY c.id) counts
    GROUP BY order_count ORDER BY customer_count DESC, order_count DESC`,
  'effect of a promotion': `
    SELECT 100.00 * sum(CASE WHEN p.kind LIKE 'PROMO%' THEN ${NET} ELSE 0 END) / sum(${NET}) AS promoted
    FROM items i, parts p WHERE i.part = p.id AND ${within('i.shipped', '1995-09-01', '1995-10-01')}`,
  'top supplier': `
    WITH sales AS (
      SELECT supplier, sum(${NET}) AS revenue FROM items i WHERE ${within('shipped', '1996-01-01', '1996-04-01')} GROUP BY supplier)
    SELECT s.id, s.name, s.address, s.phone, revenue FROM suppliers s, sales
    WHERE s.id = sales.supplier AND revenue = (SELECT max(revenue) FROM sales) ORDER BY s.id`,
  'suppliers of each part': `
    SELECT p.brand, p.kind, p.size, count(DISTINCT k.supplier) AS sellers FROM stock k, parts p
    WHERE p.id = k.part AND p.brand <> 'Brand 45' AND p.kind NOT LIKE 'MEDIUM POLISHED%' AND p.size IN (3, 9, 14, 19, 23, 36, 45, 49)
      AND k.supplier NOT IN (SELECT id FROM suppliers WHERE note LIKE '%Customer%Complaints%')
    GROUP BY p.brand, p.kind, p.size ORDER BY sellers DESC, p.brand, p.kind, p.size`,
  'small orders': `
    SELECT sum(i.price) / 7.0 AS yearly FROM items i, parts p
    WHERE p.id = i.part AND p.brand = 'Brand 23' AND p.container = 'MED BOX'
      AND i.quantity < (SELECT 0.2 * avg(quantity) FROM items WHERE part = p.id)`,
  'large orders': `
    SELECT c.name, c.id AS customer, o.id, o.placed, o.total, sum(i.quantity) AS units FROM customers c, orders o, items i
    WHERE c.id = o.customer AND o.id = i.orderid AND o.id IN (SELECT orderid FROM items GROUP BY orderid HAVING sum(quantity) > 280)
    GROUP BY c.name, c.id, o.id, o.placed, o.total ORDER BY o.total DESC, o.placed, o.id LIMIT 100`,
  'air freight in boxes': `
    SELECT sum(${NET}) AS revenue FROM items i, parts p
    WHERE ${[boxed(12, 'SM', 1, 5), boxed(23, 'MED', 10, 10), boxed(34, 'LG', 20, 15)].join(' OR ')}`,
  'excess stock': `
    SELECT s.name, s.address FROM suppliers s, nations n
    WHERE s.nation = n.id AND n.name = 'CANADA' AND s.id IN (
      SELECT k.supplier FROM stock k
      WHERE k.part IN (SELECT id FROM parts WHERE name LIKE 'forest%') AND k.available > (
        SELECT 0.5 * sum(i.quantity) FROM items i
        WHERE i.part = k.part AND i.supplier = k.supplier AND ${within('i.shipped', '1994-01-01', '1995-01-01')}))
    ORDER BY s.name`,
  'suppliers who kept orders waiting': `
    SELECT s.name, count(*) AS delays FROM suppliers s, items i, orders o, nations n
    WHERE s.id = i.supplier AND o.id = i.orderid AND s.nation = n.id AND n.name = 'OMAN' AND o.status = 'F' AND i.received > i.promised
      AND EXISTS (SELECT * FROM items other WHERE other.orderid = i.orderid AND other.supplier <> i.supplier)
      AND NOT EXISTS (
        SELECT * FROM items late WHERE late.orderid = i.orderid AND late.supplier <> i.supplier AND late.received > late.promised)
    GROUP BY s.name ORDER BY delays DESC, s.name LIMIT 100`,
  'customers who never ordered': `
    SELECT code, count(*) AS prospects, sum(balance) AS held
    FROM (
      SELECT substr(phone, 1, 2) AS code, balance FROM customers c
      WHERE substr(phone, 1, 2) IN ${CODES}
        AND balance > (SELECT avg(balance) FROM customers WHERE balance > 0.00 AND substr(phone, 1, 2) IN ${CODES})
        AND NOT EXISTS (SELECT * FROM orders o WHERE o.customer = c.id)) idle
    GROUP BY code ORDER BY code`,
});
