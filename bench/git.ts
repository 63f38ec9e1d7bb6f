/** The git adapter's reads against plain git, on a large repository. */
import { connect, OWN_PROCESS } from "../tests/support/client.ts";
import { git, GIT_ENV, NO_GIT } from "../tests/support/git.ts";
import { pathOf } from "../tests/support/programs/find.ts";
import { projectWith } from "../tests/support/project.ts";
import { medians, ms, printTable, ratio } from "./support.ts";

const FILES = 10_000;
const COMMITS = 2_500;
/** Each commit has this many random bytes, which no pack can shrink. */
const RANDOM_BYTES = 100_000;
const EDITED_FILES = 20;
const ROUNDS = 41;
const TARGET = { factor: 1.5, extraMs: 20 };

/** For each method, the command that a person would type. */
const READS: Record<string, string> = {
  log: "log -20",
  status: "status --untracked-files=all",
  diff: "diff",
};

const fileName = (number: number): string => `src/${number % 100}/${number}.txt`;
const textOf = (number: number, version: number): string =>
  Array.from({ length: 40 }, (_, line) => `line ${line} of file ${number}\n`).join("") +
  `version ${version}\n`;

/** Gives the input for `git fast-import`. The first commit has every file, and each later one changes two. */
function* history(): Generator<Uint8Array> {
  const encode = (text: string): Uint8Array => new TextEncoder().encode(text);
  for (let commit = 0; commit < COMMITS; commit++) {
    yield encode(`commit refs/heads/main\ncommitter T <t@example.com> ${1e9 + commit} +0000\n`);
    yield encode(`data <<END\nCommit ${commit}\nEND\n`);
    for (const number of commit ? [commit] : Array(FILES).keys()) {
      yield encode(`M 644 inline ${fileName(number)}\ndata <<END\n${textOf(number, commit)}END\n`);
    }
    yield encode(`M 644 inline assets/${commit % 50}.bin\ndata ${RANDOM_BYTES}\n`);
    for (let half = 0; half < 2; half++) yield crypto.getRandomValues(new Uint8Array(RANDOM_BYTES / 2));
  }
}

async function generate(cwd: string): Promise<void> {
  await Deno.mkdir(cwd);
  await git(cwd, "init");
  const args = ["-c", "core.compression=0", "fast-import", "--quiet", "--depth=0"];
  const importing = new Deno.Command(pathOf("git")!, { args, cwd, env: GIT_ENV, stdin: "piped" }).spawn();
  await ReadableStream.from(history()).pipeTo(importing.stdin);
  if (!(await importing.status).success) throw new Error("git fast-import failed");
  await git(cwd, "reset --hard");
  for (let number = 0; number < EDITED_FILES; number++) {
    await Deno.writeTextFile(`${cwd}/${fileName(number)}`, textOf(number, -1));
  }
}

function memoryMb(pid: number, field: "VmRSS" | "VmHWM"): string {
  const [, kb] = new RegExp(`^${field}:\\s*(\\d+)`, "m").exec(Deno.readTextFileSync(`/proc/${pid}/status`))!;
  return `${(Number(kb) / 1024).toFixed(0)} MB`;
}

export async function measureGit(): Promise<void> {
  if (NO_GIT) return;
  using project = projectWith({ domains: [{ name: "git", adapter: "git", source: "repo" }] });
  const cwd = project.path("repo");
  await generate(cwd);
  const [, packedKb] = /size-pack: (\d+)/.exec(await git(cwd, "count-objects -v"))!;
  await using cmx = await connect(project, { ...OWN_PROCESS, env: GIT_ENV });
  await cmx.value("sdk.git.branches()");
  const memory = [["After", "Resident", "Peak"]];
  const noteMemory = (label: string): number =>
    memory.push([label, memoryMb(cmx.pid!, "VmRSS"), memoryMb(cmx.pid!, "VmHWM")]);
  noteMemory("One call of `branches`");
  const times = [["Method", "Against plain git", "Target", "Met"]];
  for (const [method, command] of Object.entries(READS)) {
    const plain = new Deno.Command(pathOf("git")!, { args: command.split(" "), cwd, env: GIT_ENV });
    const [ours, theirs] = await medians(
      ROUNDS,
      () => cmx.value(`sdk.git.${method}()`),
      () => plain.output(),
    );
    const target = TARGET.factor * theirs + TARGET.extraMs;
    times.push([`\`${method}\``, ratio(ours, theirs), ms(target), ours <= target ? "yes" : "NO"]);
    noteMemory(`${ROUNDS} calls of \`${method}\``);
  }
  printTable(
    `Git: ${await git(cwd, "version")}, ${(Number(packedKb) * 1024 / 1e6).toFixed(0)} MB of packs`,
    times,
  );
  printTable("Git: the server's memory", memory);
}
