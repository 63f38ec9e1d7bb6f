/** Says which repositories are plain, by listing what the fallback is known to handle. It writes to no other. */
import { join } from "node:path";
import { unfinished } from "../errors.ts";
import type { Repository } from "../repository.ts";
import { readSettings } from "./storage/config.ts";
import { namesIn, needsGit, textAt } from "./storage/files.ts";

/** What `.git` may hold. The names in capitals are notes such as `ORIG_HEAD`, and the others belong to editors. */
const KNOWN_FILES =
  /^(branches|codemode-x|config|description|hooks|index|info|logs|objects|packed-refs|refs|rr-cache|[A-Z_]+|[^/]+~|#.+#|\..+\.sw[a-p]|\.DS_Store|gitk\.cache|gc\.log)$/;
const KNOWN_REFS = /^(heads|tags|remotes|notes|stash)$/;
const KNOWN_INFO = /^(attributes|exclude|refs|packs|commit-graphs?)$/;
/** These sections change how files are stored. In them, only the settings of `KNOWN_SETTINGS` may be set. */
const STORAGE_SECTIONS =
  /^(core|extensions|index|attr|includeif|submodule)\.|^remote\..*\.promisor$|^lfs\.storage$/s;
const KNOWN_SETTINGS =
  /^submodule\.recurse=|^core\.(repositoryformatversion=0$|safecrlf=(warn|false)$|bare=false$|symlinks=true$|eol=(lf|crlf|native)$|(filemode|logallrefupdates|ignorecase|precomposeunicode|autocrlf|excludesfile|attributesfile|hookspath|editor|pager|quotepath|whitespace|compression|sshcommand|askpass|fsmonitor|longpaths|commentchar|abbrev|untrackedcache|preloadindex|fscache)=)/;

/** Throws if reading would give wrong answers too. */
export function checkReadable(repository: Repository): void {
  const alternates = textAt(join(repository.gitDir, "objects/info/alternates"));
  if (alternates.trim()) throw needsGit("objects that are borrowed from another");
  const [extension] = readSettings(repository).matching(
    /^extensions\.(objectformat|refstorage)$|^core\.worktree$/,
  );
  if (extension) throw needsGit(`the setting ${extension.key}`);
}

export function checkPlain(repository: Repository): void {
  const setting = readSettings(repository).matching(STORAGE_SECTIONS)
    .find(({ key, value }) => !KNOWN_SETTINGS.test(`${key}=${value}`));
  if (setting) throw needsGit(`the setting ${setting.key}`);
  if (repository.has("gc.pid")) throw unfinished(".git/gc.pid");
  const folders = { ".": KNOWN_FILES, refs: KNOWN_REFS, info: KNOWN_INFO, "objects/info": KNOWN_INFO };
  for (const [folder, known] of Object.entries(folders)) {
    const entry = namesIn(join(repository.gitDir, folder))
      .find(({ name, isSymlink }) => !known.test(name) || isSymlink && name !== "hooks");
    if (entry) throw needsGit(join(".git", folder, entry.name));
  }
}
