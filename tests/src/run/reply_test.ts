// A reply that a model API refuses ends the conversation.
import { deepEqual, equal, match, ok } from "../../support/assert.ts";
import { serve } from "../../support/client.ts";
import { fixture } from "../../support/project.ts";

const sample = (name) => Deno.readFileSync(fixture(`images/${name}`));
const image = (bytes, mimeType) => JSON.stringify({ type: "image", mimeType, data: bytes.toBase64() });

Deno.test("only well-formed text and sound images are sent", async (t) => {
  const tool =
    'export default { name: "half", description: "a\\ud83d", handler() { throw new Error("a\\ud83d") } }';
  await using cmx = await serve({ domains: [{ name: "own", adapter: "module", source: "tool.js" }] }, {
    "tool.js": tool,
  });

  await t.step("half a surrogate pair, wherever it is", async () => {
    const half = '"a😀".slice(0, 2)';
    for (
      const code of [half, `console.log(${half})`, `throw new Error(${half})`, `[${half}]`, "sdk.own.half()"]
    ) {
      ok((await cmx.execute(code)).text.isWellFormed(), code);
    }
    ok((await cmx.search("half")).isWellFormed());
    ok((await cmx.client.listTools()).tools.every(({ description }) => description.isWellFormed()));
  });

  await t.step("an image goes under the type that it really has", async () => {
    const types = {
      "a.png": "png",
      "a.jpg": "jpeg",
      "a.gif": "gif",
      "lossy.webp": "webp",
      "lossless.webp": "webp",
    };
    for (const [name, type] of Object.entries(types)) {
      const { content } = await cmx.execute(`(${image(sample(name), "image/bmp")})`);
      deepEqual(content[1], { type: "image", mimeType: `image/${type}`, data: sample(name).toBase64() });
    }
  });

  await t.step("anything else stays data, with a note", async () => {
    const svg = new TextEncoder().encode("<svg/>");
    const cut = ["a.png", "a.jpg", "a.gif", "lossy.webp"].map((name) =>
      image(sample(name).slice(0, -12), "image/png")
    );
    for (
      const given of [
        image(svg, "image/svg+xml"),
        image(svg, "image/png"),
        image(new Uint8Array(), "image/png"),
        ...cut,
      ]
    ) {
      const { content, text } = await cmx.execute(`(${given})`);
      equal(content.length, 1);
      match(text, /"data":[^]*not a whole PNG/);
    }
    match((await cmx.execute(`(${image(sample("wide.png"), "image/png")})`)).text, /image left out/);
  });
});
