import { equal, match, ok } from "../support/assert.ts";
import { serve } from "../support/client.ts";
import { eventually, utf16 } from "../support/project.ts";

const GUIDE = `---
title: Handbook
# not a heading
---
Before any heading.

Refund policy
=============

${"Filler words go here. ".repeat(60)}The zeppelin clause comes last.

\`\`\`sh
# not a heading either
\`\`\`

## Setup
First.

## Setup
Second.

## Internal
Staff only.

### Keys
Under the mat.

# The \`cmx\` [tool](http://a.test) */ ends
Text.

# 返金について
三十日以内に返金できます。

# Возврат денег
Средства возвращаются.
`;

Deno.test("markdown", async (t) => {
  await using cmx = await serve({
    domains: [{
      name: "docs",
      adapter: "markdown",
      source: "docs",
      options: { exclude: ["drafts", "Internal"] },
    }],
  }, {
    "docs/guide.md": GUIDE,
    "docs/a/README.md": utf16("# Über\r\nWindows text.\r\n"),
    "docs/b/README.md": "\ufeff# Über\nOther text.",
    "docs/drafts/secret.md": "# Draft\nUnfinished.",
    "docs/legacy.md": Uint8Array.of(35, 32, 0xe9, 10),
  });

  await t.step("a section is returned whole, under either spelling", async () => {
    const text = await cmx.value("sdk.docs.guideRefundPolicy()");
    match(text, /^Refund policy\n=+\n[^]*zeppelin[^]*# not a heading either[^]*Second\.$/);
    equal(await cmx.value("sdk.docs.guide_refund_policy()"), text);
    equal(await cmx.value("sdk.docs.guide()"), "Before any heading.");
  });

  await t.step("repeated headings and file names are told apart", async () => {
    equal(
      await cmx.value("await sdk.docs.guideSetup() + await sdk.docs.guideSetup2()"),
      "## Setup\nFirst.## Setup\nSecond.",
    );
    equal(await cmx.value("sdk.docs.aReadmeÜber()"), "# Über\nWindows text.");
    equal(await cmx.value("sdk.docs.bReadmeÜber()"), "# Über\nOther text.");
  });

  await t.step("all of a section is searchable, and search shows the passage", async () => {
    const reply = await cmx.search("zeppelin");
    match(
      reply,
      /^\/\*\* Refund policy: ….*zeppelin clause.*\nsdk\.docs\.guideRefundPolicy\(\): Promise<string>/,
    );
    ok(reply.length < 400);
    match(await cmx.search("返金"), /sdk\.docs\.guide返金について\(\)/);
    match(await cmx.search("ВОЗВРАТ"), /guideВозвратДенег/);
    match(await cmx.search("tool ends"), /The cmx tool \*\\\/ ends/);
  });

  await t.step("what is excluded, or not a heading, is not there", async () => {
    ok(!/NotAHeading|Draft|Internal|Keys/.test(await cmx.search("", { domain: "docs" })));
    match(cmx.stderr, /legacy\.md: line 1 is not UTF-8/);
  });

  await t.step("edits are picked up", async () => {
    cmx.project.write("docs/news.md", "# Aardvarks\nNew.");
    await eventually(
      async () => /sdk\.docs\.newsAardvarks/.test(await cmx.search("aardvark")),
      "the new file is indexed",
    );
  });
});
