import { deepEqual, equal, ok, throws } from "../support/assert.ts";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import * as adapters from "../../adapters/mod.ts";
import { parseExpressionAt } from "../../deps/acorn.ts";
import { fromMarkdown } from "../support/packages/mdast.ts";
import { globSync } from "../../deps/tinyglobby.ts";
import { checkConfig } from "../../src/config/schema.ts";

const ROOT = new URL("../../", import.meta.url);
const PAGES = globSync(["README.md", "CONTRIBUTING.md", "deps/README.md", "docs/**/*.md"], {
  cwd: fileURLToPath(ROOT),
}).sort();
const MAX_ROW_CHARS = 200;
/** Every whole config has the first key, and every domain entry the second. */
const CONFIG_KEY = /\b(sdkName|adapter)["']?\s*:\s*["'`]/g;

const read = (page) => Deno.readTextFileSync(new URL(page, ROOT));
const descendants = (node) => [node, ...(node.children ?? []).flatMap(descendants)];
const nodesOf = (text, ...types) =>
  descendants(fromMarkdown(text)).filter(({ type }) => types.includes(type));

function check(config) {
  checkConfig(config, { file: "the example", dir: ".", adapters });
}

/** The values in a piece of code: one that it exports, or several written one after another. */
function valuesIn(code) {
  const values = [];
  let rest = code.replace(/^import .*$/gm, "").replace(/export default|module\.exports\s*=/, "").trim();
  while (rest) {
    const { end } = parseExpressionAt(rest, 0, { ecmaVersion: "latest" });
    const evaluate = new Function("process", "defineConfig", `return (${rest.slice(0, end)});`);
    values.push(evaluate({ env: {} }, (config) => config));
    rest = rest.slice(end).replace(/^([\s;,]|\/\/.*)*/, "");
  }
  return values;
}

/**
 * Checks a page's configs, and counts them. None is skipped in silence: a block in JavaScript or with a config's
 * key must be a config, whatever its language, and each such key on the page must belong to one that was checked.
 */
function checkConfigsIn(text) {
  const found = { configs: 0, entries: 0 };
  let keys = 0;
  for (const { lang, value: code, position } of nodesOf(text, "code", "inlineCode")) {
    if (!/^(js|javascript)$/.test(lang) && !code.match(CONFIG_KEY) && !/\bdomains"?:\s*\[/.test(code)) {
      continue;
    }
    try {
      for (const value of valuesIn(code)) {
        const whole = "sdkName" in value || "domains" in value;
        check(whole ? value : { sdkName: "example", domains: [value] });
        found[whole ? "configs" : "entries"]++;
        keys += whole ? 1 + value.domains.length : 1;
      }
    } catch (error) {
      throw new Error(`line ${position.start.line}: ${error.message}`);
    }
  }
  equal(keys, text.match(CONFIG_KEY)?.length ?? 0, "a config or a domain entry was not checked");
  return found;
}

/** The anchors that GitHub gives a page's headings. */
function anchorsIn(text) {
  const seen = new Map();
  return nodesOf(text, "heading").map((heading) => {
    const title = descendants(heading).map(({ value = "" }) => value).join("");
    const slug = title.toLowerCase().replace(/[^\p{L}\p{M}\p{N}_ -]/gu, "").replaceAll(" ", "-");
    const repeats = seen.get(slug) ?? 0;
    seen.set(slug, repeats + 1);
    return repeats ? `${slug}-${repeats}` : slug;
  });
}

function brokenLinks(page, text = read(page)) {
  return nodesOf(text, "link", "image", "definition").filter(({ url }) => {
    if (/^[a-z][\w+.-]*:/i.test(url)) return false;
    const target = new URL(url, new URL(page, ROOT));
    const anchor = decodeURIComponent(target.hash.slice(1));
    target.hash = "";
    if (!target.href.startsWith(ROOT.href) || !existsSync(target)) return true;
    return anchor && target.pathname.endsWith(".md") && !anchorsIn(read(target)).includes(anchor);
  }).map(({ url, position }) => `${page}:${position.start.line} ${url}`);
}

// The parser knows no tables, and gives each as a paragraph.
function wideRows(page, text = read(page)) {
  const lines = text.split(/\r?\n/);
  return nodesOf(text, "paragraph").flatMap(({ position: { start, end } }) =>
    lines.slice(start.line - 1, end.line).flatMap((line, index) =>
      /^[\s>]*\|/.test(line) && [...line].length > MAX_ROW_CHARS ? `${page}:${start.line + index}` : []
    )
  );
}

Deno.test("every config in the manual passes the config check", () => {
  const total = { configs: 0, entries: 0 };
  for (const page of PAGES) {
    try {
      const { configs, entries } = checkConfigsIn(read(page));
      total.configs += configs;
      total.entries += entries;
    } catch (error) {
      throw new Error(`${page}, ${error.message}`);
    }
  }
  ok(total.configs >= 7 && total.entries >= 15, `only found ${JSON.stringify(total)}`);
});

Deno.test("every relative link and anchor in the manual resolves", () => {
  ok(PAGES.length >= 22, `only found ${PAGES}`);
  deepEqual(PAGES.flatMap((page) => brokenLinks(page)), []);
});

Deno.test(`every table row in the manual is within ${MAX_ROW_CHARS} characters`, () => {
  deepEqual(PAGES.flatMap((page) => wideRows(page)), []);
});

Deno.test("the checks of the manual notice mistakes", () => {
  const fenced = (lang, code) => `~~~${lang}\n${code}\n~~~`;
  const entry = '{ "name": "a", "adapter": "markdown", "source": "a.md" }';
  const misspelt = entry.replace("source", "sorce");
  deepEqual(checkConfigsIn(fenced("json", `{ "sdkName": "a", "domains": [${entry}] }`)), {
    configs: 1,
    entries: 0,
  });
  throws(() => checkConfigsIn(fenced("json", misspelt)), /sorce/);
  throws(() => checkConfigsIn(fenced("", `${entry} // fine\n${misspelt}`)), /sorce/);
  throws(() => checkConfigsIn(`Write \`${misspelt}\`.`), /sorce/);
  throws(() => checkConfigsIn(fenced("js", '{ name: "a", adaptor: "markdown" }')), /adapter/);
  throws(() => checkConfigsIn(fenced("js", '{ name: "a", … }')), /line 1/);
  throws(() => checkConfigsIn(`Write ${entry}.`), /not checked/);

  const links = "| [a](none.md) | [b](../README.md#none) | [c](../README.md#codemode-x) |";
  deepEqual(brokenLinks("docs/a.md", links), ["docs/a.md:1 none.md", "docs/a.md:1 ../README.md#none"]);
  deepEqual(wideRows("a.md", `${"|".repeat(MAX_ROW_CHARS)}\n${"|".repeat(MAX_ROW_CHARS + 1)}`), ["a.md:2"]);
});
