CREATE TABLE customers (id INTEGER PRIMARY KEY, name TEXT NOT NULL, country TEXT NOT NULL);
CREATE TABLE orders (
  id INTEGER PRIMARY KEY,
  customer_id INTEGER NOT NULL REFERENCES customers (id),
  sku TEXT NOT NULL,
  quantity INTEGER NOT NULL,
  status TEXT NOT NULL,
  tracking_code TEXT
);

INSERT INTO customers VALUES (1, 'Harbour Café', 'GB'), (2, 'North Books', 'SE'), (3, 'Hill Hostel', 'NZ');
INSERT INTO orders VALUES
  (101, 1, 'MUG', 24, 'shipped', 'T-7001'),
  (102, 2, 'LAMP', 3, 'shipped', 'T-7002'),
  (103, 1, 'KETTLE', 2, 'open', NULL),
  (104, 3, 'KETTLE', 4, 'shipped', 'T-7003'),
  (105, 3, 'MUG', 12, 'refunded', NULL);
