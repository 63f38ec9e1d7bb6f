import { equal } from "../support/assert.ts";
import { contains, eventually, omits } from "../support/checks.ts";
import { serve } from "../support/client.ts";
import { utf16 } from "../support/samples.ts";

const REFUNDS = "## Refund policy\n\nWithin a month.\n\n### Exceptions\n\nNo marzipan.";
const GUIDE =
  `---\nauthor: Nobody\n---\nOpening words.\n\n${REFUNDS}\n\n## Example\n\nOne.\n\n## Example\n\nTwo.\n`;

Deno.test("markdown", async (t) => {
  const docs = (name, source, options) => ({ name, adapter: "markdown", source, options });
  await using cmx = await serve({
    domains: [
      docs("docs", "docs"),
      docs("file", "docs/guide.md"),
      docs("glob", "docs/*/index.md"),
      docs("some", "docs", { exclude: ["drafts", "wide.md", "Exceptions", "guideExample*"] }),
    ],
  }, {
    "docs/guide.md": GUIDE,
    "docs/wide.md": utf16("# Café\r\nOpen."),
    "docs/cats/index.md": "# Food\nFish.",
    "docs/dogs/index.md": "# Food\nBones.",
    "docs/drafts/plan.mdx": "# Next\nSoon.",
  });

  await t.step("a heading is a method that returns its section, subsections included", async () => {
    equal(await cmx.value("sdk.docs.guideRefundPolicy()"), REFUNDS);
    equal(await cmx.value("sdk.docs.guide_refund_policy()"), REFUNDS);
    equal(await cmx.value("sdk.docs.guideExceptions()"), "### Exceptions\n\nNo marzipan.");
  });

  await t.step("the text before the first heading is named for the file, without front matter", async () => {
    equal(await cmx.value("sdk.docs.guide()"), "Opening words.");
  });

  await t.step("repeated headings are numbered, and files of one name get their folder's", async () => {
    contains(await cmx.value("sdk.docs.guideExample()"), "One.");
    contains(await cmx.value("sdk.docs.guideExample2()"), "Two.");
    contains(await cmx.value("sdk.docs.catsIndexFood()"), "Fish.");
    contains(await cmx.value("sdk.docs.dogsIndexFood()"), "Bones.");
  });

  await t.step("source is a folder, a file or a glob, in UTF-8 or UTF-16", async () => {
    contains(await cmx.value("sdk.docs.planNext()"), "Soon.");
    contains(await cmx.value("sdk.docs.wideCafé()"), "Open.");
    equal(await cmx.value("sdk.file.guideRefundPolicy()"), REFUNDS);
    contains(await cmx.value("sdk.glob.dogsIndexFood()"), "Bones.");
    await cmx.fails("sdk.glob.guide()", "UNKNOWN_METHOD");
  });

  await t.step("search finds words in the text, and shows the passage", async () => {
    contains(await cmx.search("marzipan", { domain: "docs" }), "sdk.docs.guideExceptions", "No marzipan.");
  });

  await t.step("exclude takes folders, files, headings and method names", async () => {
    for (const method of ["planNext", "wideCafé", "guideExceptions", "guideExample"]) {
      await cmx.fails(`sdk.some.${method}()`, "UNKNOWN_METHOD");
    }
    omits(await cmx.value("sdk.some.guideRefundPolicy()"), "marzipan");
  });

  await t.step("edits are picked up", async () => {
    cmx.project.write("docs/guide.md", "# Later\nAdded.");
    await eventually("the edit is seen", async () => !(await cmx.execute("sdk.docs.guideLater()")).isError);
  });
});
