import { deepEqual } from "../support/assert.ts";
import { hasFields } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { fixture } from "../support/project.ts";
import { DB, SHOP } from "../support/samples.ts";

Deno.test("audit v1: an intent line comes before a write, also after a run that was killed", async () => {
  const stored = Deno.readTextFileSync(fixture("formats/audit_v1_intent.jsonl"));
  await using cmx = await serve({ audit: "audit.jsonl", domains: [{ ...DB, options: { writable: true } }] }, {
    "shop.db": SHOP,
    "audit.jsonl": stored,
  });
  await cmx.value(JSON.parse(stored).code);
  const lines = cmx.project.read("audit.jsonl").trim().split("\n").map((line) => JSON.parse(line));
  const [earlier, intent, call, run] = lines;
  deepEqual(earlier, JSON.parse(stored));
  hasFields(intent, { ...earlier, time: intent.time, run: run.run });
  deepEqual([call.type, run.type], ["call", "run"]);
});
