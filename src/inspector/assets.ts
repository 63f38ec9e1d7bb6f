/** Serves the page's files. Its TypeScript is served with the types taken out, so nobody has to build it. */
import { PREACT } from "../../deps/preact_files.ts";
import { own } from "../../lib/json.ts";
import app from "./page/app.tsx" with { type: "text" };
import code from "./page/code.tsx" with { type: "text" };
import form from "./page/form.tsx" with { type: "text" };
import html from "./page/index.html" with { type: "text" };
import parts from "./page/parts.tsx" with { type: "text" };
import result from "./page/result.tsx" with { type: "text" };
import server from "./page/server.ts" with { type: "text" };
import style from "./page/style.css" with { type: "text" };
import approvals from "./page/views/approvals.tsx" with { type: "text" };
import domains from "./page/views/domains.tsx" with { type: "text" };
import playground from "./page/views/playground.tsx" with { type: "text" };
import runs from "./page/views/runs.tsx" with { type: "text" };
import saved from "./page/views/saved.tsx" with { type: "text" };

const MODULES: Record<string, string> = {
  "/page/app.tsx": app,
  "/page/code.tsx": code,
  "/page/form.tsx": form,
  "/page/parts.tsx": parts,
  "/page/result.tsx": result,
  "/page/server.ts": server,
  "/page/views/approvals.tsx": approvals,
  "/page/views/domains.tsx": domains,
  "/page/views/playground.tsx": playground,
  "/page/views/runs.tsx": runs,
  "/page/views/saved.tsx": saved,
  "/deps/preact.ts": 'export * from "/preact.js"; export * from "/hooks.js";',
};
const PACKAGE_FILES: Record<string, string> = {
  "/preact.js": "dist/preact.mjs",
  "/hooks.js": "hooks/dist/hooks.mjs",
};

const respond = (text: string, type: string): Response =>
  new Response(text, { headers: { "content-type": `${type}; charset=utf-8` } });

export async function asset(path: string): Promise<Response | undefined> {
  if (path === "/") return respond(html, "text/html");
  if (path === "/page/style.css") return respond(style, "text/css");
  const file = own(PACKAGE_FILES, path);
  if (file) {
    const text = await Deno.readTextFile(new URL(file, PREACT));
    return respond(
      text.replace(/from\s*"preact"/, 'from "/preact.js"').replace(/\/\/# sourceMappingURL.*/, ""),
      "text/javascript",
    );
  }
  const source = own(MODULES, path);
  if (source === undefined) return undefined;
  const { transform } = await import("../../deps/sucrase.ts");
  const { code } = transform(source, {
    transforms: path.endsWith(".tsx") ? ["typescript", "jsx"] : ["typescript"],
    jsxPragma: "h",
    jsxFragmentPragma: "Fragment",
    production: true,
    disableESTransforms: true,
  });
  return respond(code, "text/javascript");
}
