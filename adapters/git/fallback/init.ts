/** Makes a plain repository. */
import { join } from "node:path";
import type { Repository } from "../repository.ts";
import { needsGit, replaceFile } from "./storage/files.ts";
import { checkPlain } from "./plain.ts";
import { writeHead } from "./storage/refs.ts";

export async function initialise(
  repository: Repository,
  branch: string,
  objectFormat: string,
): Promise<void> {
  if (objectFormat !== "sha1") throw needsGit("a remote with SHA-256 ids");
  const { gitDir } = repository;
  checkPlain(repository);
  for (const name of ["objects", "refs/heads", "refs/tags"]) {
    await Deno.mkdir(join(gitDir, name), { recursive: true });
  }
  const core = ["repositoryformatversion = 0", `filemode = ${Deno.build.os !== "windows"}`, "bare = false"];
  // Only a file system that ignores case finds the folder by this name.
  if (repository.has("OBJECTS")) core.push("ignorecase = true");
  if (!repository.has("config")) {
    await replaceFile(repository, join(gitDir, "config"), `[core]\n\t${core.join("\n\t")}\n`);
  }
  if (!repository.has("HEAD")) await writeHead(repository, branch);
}
