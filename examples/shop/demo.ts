// A real MCP client, doing what a model would: two searches, then one script across all four sources.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { Client, StdioClientTransport } from "../../deps/mcp_client.ts";
import { Database } from "../../lib/sqlite.ts";
import { carrier } from "./carrier.ts";
import { app } from "./server.ts";

const SCRIPT = `const orders = await sdk.db.rawQuery({
  sql: "SELECT o.*, c.name FROM orders o JOIN customers c ON c.id = o.customer_id WHERE status = ?",
  params: ["shipped"],
});
const rows = await Promise.all(orders.map(async (order) => {
  const [product, parcel] = await Promise.all([
    sdk.store.getProductsBySku({ sku: order.sku }),
    sdk.carrier.trackParcel({ code: order.tracking_code }),
  ]);
  return { customer: order.name, item: product.name, value: product.price * order.quantity, parcel: parcel.state };
}));
console.log(await sdk.docs.guideLateParcels());
return rows.filter((row) => row.parcel === "delayed");`;

const beside = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

function buildDatabase(): void {
  Deno.writeFileSync(beside("shop.db"), new Uint8Array());
  const db = new Database(beside("shop.db"));
  db.exec(Deno.readTextFileSync(beside("shop.sql")));
  db.close();
}

async function show(client: Client, name: string, args: Record<string, string>): Promise<void> {
  const { content, isError } = await client.callTool({ name, arguments: args });
  const [{ text }] = content as { text: string }[];
  console.log(`\n━━ ${name} ━━\n${Object.values(args).join("\n").replace(/^/gm, "> ")}\n\n${text}`);
  if (isError) Deno.exitCode = 1;
}

console.log("Starting codemode-x. The first run downloads its packages.");
buildDatabase();
const token = crypto.randomUUID();
const store = app.listen(0, "127.0.0.1");
await once(store, "listening");
const parcels = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen: () => {} }, carrier(token));

const client = new Client({ name: "demo", version: "1" });
await client.connect(
  new StdioClientTransport({
    command: Deno.execPath(),
    args: ["run", "-A", "--quiet", beside("../../main.ts"), "start", beside("codemode-x.config.js")],
    env: {
      ...Deno.env.toObject(),
      STORE_URL: `http://127.0.0.1:${(store.address() as AddressInfo).port}`,
      CARRIER_URL: `http://127.0.0.1:${parcels.addr.port}`,
      CARRIER_TOKEN: token,
    },
  }),
);
console.log(`Tools: ${(await client.listTools()).tools.map(({ name }) => name).join(", ")}`);
await show(client, "cmx_search", { query: "customer orders" });
await show(client, "cmx_search", { query: "delayed parcel, product price" });
await show(client, "cmx_execute", { code: SCRIPT });

if (Deno.args.includes("--inspect")) {
  const args = [
    "run",
    "-A",
    "--quiet",
    beside("../../main.ts"),
    "inspect",
    "--config",
    beside("codemode-x.config.js"),
  ];
  await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  console.log("The shop stays up until you press Enter.");
  await Deno.stdin.read(new Uint8Array(1));
} else {console.log(
    "\nTo see this run in the inspector, and try your own, run the demo again with --inspect.",
  );}

await client.close();
store.close();
await parcels.shutdown();
