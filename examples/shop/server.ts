// The shop's product API. codemode-x reads this file to learn its routes; the demo runs it.
// @ts-types="npm:@types/express@5"
import express from "npm:express@5";

const products = [
  { sku: "MUG", name: "Stoneware mug", price: 9 },
  { sku: "LAMP", name: "Reading lamp", price: 45 },
  { sku: "KETTLE", name: "Steel kettle", price: 30 },
];

export const app = express();

// List products, optionally only those up to a price.
app.get("/api/products", (req, res) => {
  res.json(products.filter(({ price }) => price <= Number(req.query.maxPrice ?? Infinity)));
});

// Get one product with its price.
app.get("/api/products/:sku", (req, res) => {
  const product = products.find(({ sku }) => sku === req.params.sku);
  if (product) res.json(product);
  else res.status(404).json({ error: "No such product" });
});
