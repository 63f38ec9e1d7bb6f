/** Reads pages, in a Worker. */
import { messageOf } from "../../lib/errors.ts";
import { settledStamp } from "../../lib/files/disk.ts";
import { encodingOf } from "./encoding.ts";
import { type Page, textOf } from "./page.ts";
import { splitPage } from "./sections.ts";

const MAX_PAGE_BYTES = 32 * 2 ** 20;

async function readPage(path: string, stated: string | undefined): Promise<Page> {
  const stamp = await settledStamp(path);
  try {
    if (Deno.statSync(path).size > MAX_PAGE_BYTES) {
      throw new Error(`it is over ${MAX_PAGE_BYTES} bytes; split it, or add it to options.exclude`);
    }
    const bytes = Deno.readFileSync(path);
    const encoding = encodingOf(bytes, path, stated);
    return { path, stamp, ...encoding, ...splitPage(textOf(bytes, encoding.encoding)) };
  } catch (error) {
    return {
      path,
      stamp,
      sections: [],
      problem: messageOf(error).replace(/^(?!Cannot read)/, () => `Cannot read ${path}: `),
    };
  }
}

/** Gives each page as JSON, so that the server can take them in one at a time. */
export function work({ paths, encoding }: { paths: string[]; encoding?: string }): Promise<string[]> {
  return Promise.all(paths.map(async (path) => JSON.stringify(await readPage(path, encoding))));
}
