export const LIBRARY = `
  CREATE TABLE Authors (authorId INT IDENTITY PRIMARY KEY, name TEXT NOT NULL UNIQUE, isActive BOOLEAN NOT NULL DEFAULT TRUE);
  CREATE TABLE Books (
    bookId INT IDENTITY PRIMARY KEY, title TEXT NOT NULL, authorId INT REFERENCES Authors ON DELETE CASCADE,
    price DECIMAL(6, 2), meta JSON, cover BYTEA, notes TEXT);
  CREATE INDEX IX_title ON Books (title);
  INSERT INTO Authors (name) VALUES ('Austen'), ('Borges'), ('Calvino');
  INSERT INTO Books (title, authorId, price, meta, cover, notes) VALUES
    ('Emma', 1, 9.5, '{"isbn":12345678901234567890123}', X'00ff41', NULL),
    ('Ficciones', 2, 12, NULL, NULL, ''),
    ('The Aleph', 2, 7.25, NULL, NULL, repeat('word ', 1000) || 'END'),
    ('100% NULL', NULL, NULL, NULL, NULL, 'NULL');`;

export const MARKUP = '<img src=x onerror=alert(1)></script><b id=injected>';

export const MARKUP_TABLES = `
  CREATE TABLE "${MARKUP}" (id INT PRIMARY KEY, "${MARKUP}" TEXT, "constructor" TEXT);
  CREATE TABLE "constructor" (id INT PRIMARY KEY, parent INT REFERENCES "${MARKUP}");
  INSERT INTO "${MARKUP}" VALUES (1, '${MARKUP}', 'javascript:alert(1)');`;

/** Never ends by itself within a test's time. */
export const ENDLESS_QUERY =
  'SELECT count(*) FROM generate_series(1, 2000000) a(x), generate_series(1, 2000000) b(y) WHERE x + y < 0';
