import axe from "npm:axe-core@4.14.1";
import { chromium } from "npm:playwright-core@1.66.1";
import { deepEqual } from "../../support/assert.ts";
import { missing, pathOf } from "../../support/programs/find.ts";

export const NO_BROWSER = missing("chromium");

/** A browser that can reach nothing but this machine. */
export function launch() {
  return chromium.launch({
    executablePath: pathOf("chromium"),
    args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server", "--disable-gpu"],
  });
}

export async function checkAccessibility(page) {
  if (!await page.evaluate('"axe" in window')) await page.evaluate(axe.source);
  const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
  deepEqual(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html.slice(0, 150)}`), []);
}
