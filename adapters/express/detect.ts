import { join } from "node:path";
import { readText } from "../../lib/files/text_file.ts";
import type { Finding, Given, ProjectFiles } from "../../src/detection.ts";

export const rank = 10;

const CODE = /\.[cm]?[jt]s$|(^|\/)bin\/www$/;
const IMPORTS_EXPRESS = /["']express["']/;
const MAKES_AN_APP = /\bexpress\s*\(\s*\)|["']express["']\s*\)\s*\(\s*\)/;
const PORT = /\.listen\(\s*(\d{2,5})\b|\bport\b[^\n;]{0,40}?(?:\|\||\?\?|=)\s*["']?(\d{2,5})\b/i;

/** The port in a `.env` or its example goes before the code's default, unless the code has a number that is fixed. */
function portIn(texts: string[], { variable }: Pick<Given, "variable">): string | undefined {
  const [written] = texts.flatMap((text) => PORT.exec(text)?.slice(1).find(Boolean) ?? []);
  const named = /^\d{2,5}$/.exec(variable("PORT")?.value ?? "")?.[0];
  return texts.some((text) => /\benv\.PORT\b|\bPORT\b[^=]*\}\s*=/.test(text))
    ? named ?? written
    : written ?? named;
}

function findingFor(name: string, source: string, port: string | undefined): Finding {
  return {
    label: `Express app ${source.replace(/^\.\//, "")}`,
    needsUrl: !port,
    domain: { name, adapter: "express", source, baseUrl: port ? `http://localhost:${port}` : undefined },
  };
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
    const texts = [file, ...listeners].map((each) => readText(join(files.dir, each)));
    const port = portIn(texts, alone ? files : { variable: () => undefined });
    return findingFor(alone ? "api" : folderName(file) ?? "api", `./${file}`, port);
  });
}

export function recognise(given: Given): Finding | undefined {
  const { file } = given;
  const text = file && !file.isFolder && CODE.test(file.source) ? readText(file.path) : "";
  return IMPORTS_EXPRESS.test(text) ? findingFor("api", file!.source, portIn([text], given)) : undefined;
}
