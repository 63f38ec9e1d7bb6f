// The demo builds shop.db from shop.sql, starts the two APIs, and sets these variables.
export default {
  sdkName: "shop",
  inspector: true,
  domains: [
    { name: "db", adapter: "database", source: "./shop.db" },
    { name: "docs", adapter: "markdown", source: "./docs" },
    { name: "store", adapter: "express", source: "./server.ts", baseUrl: process.env.STORE_URL },
    {
      name: "carrier",
      adapter: "openapi",
      source: "./carrier.yaml",
      baseUrl: process.env.CARRIER_URL,
      auth: { type: "bearer", envVar: "CARRIER_TOKEN" },
    },
  ],
};
