// A seeded wholesale business with the tables, sizes and value ranges of TPC-H. It is not that benchmark's own data,
// so times on it compare only with each other. Scale 1 is 1.5 million orders.

export const SCHEMA = `
  CREATE TABLE regions (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
  CREATE TABLE nations (id INTEGER PRIMARY KEY, name TEXT NOT NULL, region INT NOT NULL);
  CREATE TABLE suppliers (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, address TEXT NOT NULL, nation INT NOT NULL, phone TEXT NOT NULL,
    balance DECIMAL(12, 2) NOT NULL, note TEXT NOT NULL);
  CREATE TABLE customers (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, address TEXT NOT NULL, nation INT NOT NULL, phone TEXT NOT NULL,
    balance DECIMAL(12, 2) NOT NULL, segment TEXT NOT NULL, note TEXT NOT NULL);
  CREATE TABLE parts (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, maker TEXT NOT NULL, brand TEXT NOT NULL, kind TEXT NOT NULL,
    size INT NOT NULL, container TEXT NOT NULL, price DECIMAL(12, 2) NOT NULL, note TEXT NOT NULL);
  CREATE TABLE stock (
    part INT NOT NULL, supplier INT NOT NULL, available INT NOT NULL, cost DECIMAL(12, 2) NOT NULL, note TEXT NOT NULL,
    PRIMARY KEY (part, supplier));
  CREATE TABLE orders (
    id INTEGER PRIMARY KEY, customer INT NOT NULL, status TEXT NOT NULL, total DECIMAL(12, 2) NOT NULL,
    placed DATE NOT NULL, priority TEXT NOT NULL, clerk TEXT NOT NULL, urgency INT NOT NULL, note TEXT NOT NULL);
  CREATE TABLE items (
    orderid INT NOT NULL, part INT NOT NULL, supplier INT NOT NULL, line INT NOT NULL, quantity DECIMAL(12, 2) NOT NULL,
    price DECIMAL(12, 2) NOT NULL, discount DECIMAL(12, 2) NOT NULL, tax DECIMAL(12, 2) NOT NULL, returned TEXT NOT NULL,
    status TEXT NOT NULL, shipped DATE NOT NULL, promised DATE NOT NULL, received DATE NOT NULL,
    instruction TEXT NOT NULL, mode TEXT NOT NULL, note TEXT NOT NULL,
    PRIMARY KEY (orderid, line));`;

/** One for each foreign key. */
export const INDEXES = `
  CREATE INDEX suppliers_nation ON suppliers (nation);
  CREATE INDEX customers_nation ON customers (nation);
  CREATE INDEX stock_supplier ON stock (supplier);
  CREATE INDEX orders_customer ON orders (customer);
  CREATE INDEX items_stock ON items (part, supplier);
  CREATE INDEX items_supplier ON items (supplier);`;

const words = (text) => text.split(' ');
const NATIONS = {
  AFRICA: words('ALGERIA ETHIOPIA KENYA MOROCCO MOZAMBIQUE'),
  AMERICA: words('ARGENTINA BRAZIL CANADA PERU USA'),
  ASIA: words('CHINA INDIA INDONESIA JAPAN VIETNAM'),
  EUROPE: words('FRANCE GERMANY POLAND ROMANIA SPAIN'),
  GULF: words('BAHRAIN IRAN IRAQ OMAN QATAR'),
};
const SHADES = words('forest green amber coral ivory khaki lemon navy olive peach plum rose slate tan teal');
const COLOURS = [
  ...SHADES,
  ...words('pale dark warm dusty deep').flatMap((tone) => SHADES.slice(2).map((shade) => tone + shade)),
];
const PROSE = words(
  'special requests boxes arrive late early pending final regular invoices wait under beside every quiet dock',
);
const KINDS = [
  'STANDARD SMALL MEDIUM LARGE ECONOMY PROMO',
  'ANODIZED BURNISHED PLATED POLISHED BRUSHED',
  'TIN NICKEL BRASS STEEL COPPER',
].map(words);
const CONTAINERS = ['SM MED LG JUMBO WRAP', 'CASE BOX BAG JAR PKG PACK CAN DRUM'].map(words);
const SEGMENTS = words('AUTOMOBILE BUILDING FURNITURE MACHINERY HOUSEHOLD');
const PRIORITIES = words('1-URGENT 2-HIGH 3-MEDIUM 4-UNSTATED 5-LOW');
const MODES = words('AIR EXPRESS RAIL SHIP TRUCK MAIL FOB');
const INSTRUCTIONS = ['IN PERSON', 'COLLECT', 'NONE', 'TAKE BACK'];
const DAY_MS = 86_400_000;
const [FIRST_DAY, LAST_ORDER_DAY, TODAY] = ['1992-01-01', '1998-08-02', '1995-06-17'].map(
  (day) => Date.parse(day) / DAY_MS,
);

const date = (day) => new Date(day * DAY_MS).toISOString().slice(0, 10);
const money = (cents) => (cents / 100).toFixed(2);
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at + 1));

/** Each table's rows, as arrays of numbers and texts. */
export function generate(scale) {
  let state = 1;
  const between = (low, high) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return low + Math.floor((state / 2 ** 32) * (high - low + 1));
  };
  const pick = (choices) => choices[between(0, choices.length - 1)];
  const prose = (count) => times(between(count >> 1, count), () => pick(PROSE)).join(' ');
  const [supplierCount, customerCount, partCount, orderCount] = [1e4, 15e4, 2e5, 15e5].map((count) =>
    Math.max(50, Math.round(count * scale)),
  );
  const trader = (kind, id) => {
    const nation = id % 25;
    const phone = `${nation + 10}-${between(100, 999)}-${between(1000, 9999)}`;
    return [id, `${kind} ${String(id).padStart(9, '0')}`, prose(4), nation, phone, money(between(-99_999, 999_999))];
  };
  const priceOf = (part) => 90_000 + ((part * 7919) % 120_000);
  const supplierOf = (part, choice) => ((part + choice * (supplierCount >> 2)) % supplierCount) + 1;

  const items = [];
  const order = (id) => {
    const placed = between(FIRST_DAY, LAST_ORDER_DAY);
    const lines = times(between(1, 7), (line) => {
      const [part, quantity, shipped] = [between(1, partCount), between(1, 50), placed + between(1, 121)];
      const received = shipped + between(1, 30);
      const amounts = [quantity * 100, quantity * priceOf(part), between(0, 10), between(0, 8)].map(money);
      const flags = [received > TODAY ? 'N' : pick(['R', 'A']), shipped > TODAY ? 'O' : 'F'];
      const days = [shipped, placed + between(30, 90), received].map(date);
      const supplier = supplierOf(part, between(0, 3));
      return [id, part, supplier, line, ...amounts, ...flags, ...days, pick(INSTRUCTIONS), pick(MODES), prose(5)];
    });
    items.push(...lines);
    const statuses = new Set(lines.map((line) => line[9]));
    const total = lines.reduce((sum, line) => sum + Math.round(line[5] * 100), 0);
    // A third of the customers never order.
    const customer = between(0, Math.floor(customerCount / 3) - 1) * 3 + between(1, 2);
    const status = statuses.size > 1 ? 'P' : lines[0][9];
    return [
      id,
      customer,
      status,
      money(total),
      date(placed),
      pick(PRIORITIES),
      `Clerk ${between(1, 1000)}`,
      0,
      prose(9),
    ];
  };
  const part = (id) => {
    const maker = between(1, 5);
    const [name, kind, container] = [Array(5).fill(COLOURS), KINDS, CONTAINERS].map((lists) =>
      lists.map(pick).join(' '),
    );
    return [
      id,
      name,
      `Maker ${maker}`,
      `Brand ${maker}${between(1, 5)}`,
      kind,
      between(1, 50),
      container,
      money(priceOf(id)),
      prose(3),
    ];
  };
  const stockOf = (id) =>
    times(4, (choice) => [id, supplierOf(id, choice - 1), between(1, 9999), money(between(100, 100_000)), prose(24)]);
  return {
    regions: Object.keys(NATIONS).map((name, id) => [id, name]),
    nations: Object.values(NATIONS).flatMap((names, region) =>
      names.map((name, at) => [region * 5 + at, name, region]),
    ),
    suppliers: times(supplierCount, (id) => [
      ...trader('Supplier', id),
      id % 47 === 0 ? 'Customer files Complaints' : prose(12),
    ]),
    customers: times(customerCount, (id) => [...trader('Customer', id), pick(SEGMENTS), prose(14)]),
    parts: times(partCount, part),
    stock: times(partCount, stockOf).flat(),
    orders: times(orderCount, order),
    items,
  };
}

/** Statements that every database here takes. No text has a quote in it. */
export function* inserts(tables) {
  const ROWS = 2000;
  const row = (values) => `(${values.map((value) => (typeof value === 'string' ? `'${value}'` : value))})`;
  for (const [name, rows] of Object.entries(tables)) {
    for (let at = 0; at < rows.length; at += ROWS)
      yield `INSERT INTO ${name} VALUES ${rows.slice(at, at + ROWS).map(row)}`;
  }
}
