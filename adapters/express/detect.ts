import { join } from "node:path";
import { statOf } from "../../lib/files/disk.ts";
import { readHead, readText } from "../../lib/files/text_file.ts";
import type { Finding, ProjectFiles } from "../../src/definition.ts";

export const rank = 10;

const CODE = /\.[cm]?[jt]s$|(^|\/)bin\/www$/;
const IMPORTS_EXPRESS = /["']express["']/;
const MAKES_AN_APP = /\bexpress\s*\(\s*\)|["']express["']\s*\)\s*\(\s*\)/;
const PORT = /\.listen\(\s*(\d{2,5})\b|\bport\b[^\n;]{0,40}?(?:\|\||\?\?|=)\s*["']?(\d{2,5})\b/i;

function portInDotEnv(dir: string): string | undefined {
  const file = join(dir, ".env");
  return statOf(file)?.isFile ? /^PORT=["']?(\d+)/m.exec(readHead(file, 65536))?.[1] : undefined;
}

function portIn(file: string, dir: string): string | undefined {
  const text = readText(join(dir, file));
  const fromEnv = /process\.env\.PORT\b/.test(text) ? portInDotEnv(dir) : undefined;
  return fromEnv ?? PORT.exec(text)?.slice(1).find(Boolean);
}

/** The nearest folder that says which app this is. */
function folderName(file: string): string | undefined {
  return file.split("/").slice(0, -1).findLast((folder) => folder !== "src");
}

export function detect(files: ProjectFiles): Finding[] {
  const apps = files.containing(CODE, IMPORTS_EXPRESS, MAKES_AN_APP);
  const alone = apps.length === 1;
  // The file that listens is often not the one that makes the app.
  const listeners = alone ? files.containing(CODE, /\.listen\(/) : [];
  return apps.map((file) => {
    const port = [file, ...listeners].map((each) => portIn(each, files.dir)).find(Boolean);
    return {
      label: `Express app ${file}`,
      needsUrl: !port,
      domain: {
        name: alone ? "api" : folderName(file) ?? "api",
        adapter: "express",
        source: `./${file}`,
        baseUrl: port ? `http://localhost:${port}` : undefined,
      },
    };
  });
}
