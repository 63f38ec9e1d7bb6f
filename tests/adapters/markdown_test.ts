import { equal, match, ok } from "../support/assert.ts";
import { serve } from "../support/client.ts";
import { cli, eventually, utf16 } from "../support/project.ts";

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

const MDX = `---
description: >
  How the quokka
  is billed
---
# Late fees {/*late-fees*/}

## Setup

<Tabs>
  <Tab title="One">
    ### On Linux

    Use apt.

    \`\`\`sh
    # not a heading
    \`\`\`

    ## Other
    Inside.
  </Tab>
  <Tab>
    ### Staff
    Under the mat.
  </Tab>
</Tabs>

<CodeBlock>
    # nor this
</CodeBlock>

After the tabs.

## Other {/* #first */}
Commented.

## Other
Plain.
`;

Deno.test("MDX", async (t) => {
  await using cmx = await serve({
    domains: [
      { name: "docs", adapter: "markdown", source: "b.mdx", options: { exclude: ["Staff"] } },
      { name: "old", adapter: "markdown", source: "b.mdx", options: { exclude: ["bOtherFirst"] } },
    ],
  }, { "b.mdx": MDX });

  await t.step(
    "a heading's comment is no part of its name, and the name that had it still works",
    async () => {
      match(await cmx.search("late fees", { domain: "docs" }), /Late fees: .*\nsdk\.docs\.bLateFees\(\)/);
      equal(await cmx.value("sdk.docs.bLateFeesLateFees()"), await cmx.value("sdk.docs.bLateFees()"));
      ok(!(await cmx.value("sdk.old.bLateFees()")).includes("Commented"));
    },
  );

  await t.step(
    "a heading in a component is a method, and takes nothing from the section around it",
    async () => {
      match(await cmx.value("sdk.docs.bOnLinux()"), /^### On Linux\n\n +Use apt\.[^]*```$/);
      match(await cmx.value("sdk.docs.bSetup()"), /Use apt[^]*Inside[^]*After the tabs\.$/);
      ok(!/NotAHeading|NorThis/.test(await cmx.search("", { domain: "docs" })));
      ok(
        !(await cmx.value("sdk.docs.bSetup()") + await cmx.search("mat", { domain: "docs" })).includes(
          "the mat",
        ),
      );
    },
  );

  await t.step("neither takes the name of a plain heading", async () => {
    const texts = await cmx.value(
      "Promise.all(['', 'First', 2, 3].map((end) => sdk.docs['bOther' + end]()))",
    );
    equal(texts.map((text) => /\w+\.$/.exec(text)).join(" "), "Plain. Commented. Commented. Inside.");
  });

  await t.step("the description is searched", async () => {
    match(await cmx.search("quokka", { domain: "docs" }), /How the quokka is billed.*\nsdk\.docs\.bLateFees/);
  });
});

Deno.test("a page that changes under a call is read as it is now", async () => {
  await using cmx = await serve({ domains: [{ name: "docs", adapter: "markdown", source: "b.mdx" }] }, {
    "b.mdx": MDX,
  });
  await cmx.value("sdk.docs.bLateFees()");
  for (const word of ["one", "two", "three"]) {
    cmx.project.write("b.mdx", `Moved down by ${word}.\n\n# Late fees\n${word}`);
    await eventually(
      async () => (await cmx.value("sdk.docs.bLateFees()")).endsWith(word),
      "the edit is seen",
    );
  }
});

Deno.test("a word is found as a word first, and then inside compounds", async () => {
  await using cmx = await serve({ domains: [{ name: "docs", adapter: "markdown", source: "*.md" }] }, {
    "ja.md":
      "# サポート\nサポートに連絡してください。\n\n# 設定\nここでポート番号を変更できます。\n\n# 構成\nデータベースサーバーを起動します。",
    "de.md":
      "# Vertrag\nDie Kündigungsfrist beträgt drei Monate.\n\n# Versand\nMit der Post.\n\n# Rechnung\nEs gilt die Zahlungsfrist.",
  });
  match(await cmx.search("ポート"), /^.*\nsdk\.docs\.ja設定/);
  match(await cmx.search("ポートの変更"), /^.*\nsdk\.docs\.ja設定/);
  match(await cmx.search("サーバー"), /^.*\nsdk\.docs\.ja構成/);
  const found = await cmx.search("Frist");
  ok(found.includes("deVertrag") && found.includes("deRechnung") && !found.includes("deVersand"), found);
});

/** Each character's bytes are found by trying them all, since only UTF-8 has an encoder. */
function encode(text, encoding) {
  const decoder = new TextDecoder(encoding);
  const bytesOf = new Map();
  for (let code = 0xffff; code >= 0; code--) {
    const bytes = code > 255 ? [code >> 8, code & 255] : [code];
    bytesOf.set(decoder.decode(Uint8Array.from(bytes)), bytes);
  }
  return Uint8Array.from([...text].flatMap((letter) => bytesOf.get(letter)));
}

Deno.test("legacy encodings", async (t) => {
  const CLEAR = {
    en: [
      "# Fees\n\nThe café charges a “late fee” of €5 – it’s due within thirty days of the invoice.",
      "windows-1252",
    ],
    ja: ["# Fees\n\n返金できます。", "shift_jis"],
    pl: [
      "# Fees\n\nOkres wypowiedzenia wynosi trzy miesiące. Zmiany muszą być zgłoszone na piśmie, a opłaty są zwracane.",
      "windows-1250",
    ],
    ru: ["# Fees\n\nСредства возвращаются в течение тридцати дней после получения товара.", "windows-1251"],
  };
  const DOUBTFUL = {
    mixed: [
      "# Fees\n\nThe money is returned within thirty days of the invoice, as they say: возврат денег.",
      "windows-1251",
    ],
    mac: [
      "# Fees\n\nThe café charges a late fee, and it’s due within thirty days of the invoice.",
      "macintosh",
    ],
  };
  const files = Object.entries({ ...CLEAR, ...DOUBTFUL }).map((
    [name, page],
  ) => [`${name}.md`, encode(...page)]);
  await using cmx = await serve({
    domains: [
      { name: "docs", adapter: "markdown", source: "*.md" },
      { name: "told", adapter: "markdown", source: "{mixed,utf8}.md", options: { encoding: "windows-1251" } },
    ],
  }, { ...Object.fromEntries(files), "utf8.md": "# Fees\né" });

  await t.step("are read where detection is confident, or the config says", async () => {
    for (const [name, [text]] of Object.entries(CLEAR)) {
      equal(await cmx.value(`sdk.docs.${name}Fees()`), text);
    }
    equal(await cmx.value("sdk.told.mixedFees()"), DOUBTFUL.mixed[0]);
    equal(await cmx.value("sdk.told.utf8Fees()"), "# Fees\né");
  });

  await t.step("test names each guess, and each page that was left out", async () => {
    const { stdout, code } = await cli(["test", "--json"], { cwd: cmx.project.dir });
    equal(code, 0);
    match(stdout, /ja\.md is not UTF-8, and was read as shift_jis/);
    for (const name of Object.keys(DOUBTFUL)) {
      match(stdout, new RegExp(`${name}\\.md: line 3 [^\\n]*options\\.encoding`));
    }
  });
});
