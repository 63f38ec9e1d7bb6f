/** Installs each program of tests/support/programs/table.ts that the tests would not find. `.ci/run` calls it. */
import { CONDA_ROOT, condaFolder, isInstalled } from "../tests/support/programs/find.ts";
import { type Program, PROGRAMS } from "../tests/support/programs/table.ts";

const AS_ROOT: string[] = Deno.uid() === 0 ? [] : ["sudo"];

async function must(command: string, ...args: string[]): Promise<void> {
  let child: Deno.ChildProcess;
  try {
    child = new Deno.Command(command, { args, stdin: "null", stdout: "null", stderr: "inherit" }).spawn();
  } catch (cause) {
    throw new Error(`Cannot start ${command}, which installs the tests' programs. Put it on the PATH.`, {
      cause,
    });
  }
  const { code } = await child.status;
  if (code !== 0) throw new Error(`"${command} ${args.join(" ")}" exited with status ${code}`);
}

function asRoot(...words: string[]): Promise<void> {
  const [command, ...args] = [...AS_ROOT, ...words];
  return must(command, ...args);
}

async function installFromDebian(packages: string[]): Promise<void> {
  await asRoot("apt-get", "update", "-qq");
  const install = "apt-get install -y -qq --no-install-recommends -o Dpkg::Options::=--force-unsafe-io";
  await asRoot("env", "DEBIAN_FRONTEND=noninteractive", ...install.split(" "), ...packages);
}

async function installFromConda(packages: string): Promise<void> {
  await asRoot("install", "-d", "-m", "755", "-o", String(Deno.uid()), CONDA_ROOT);
  const channel = ["--override-channels", "-c", "conda-forge"];
  await must(
    "micromamba",
    "create",
    "-y",
    "-q",
    "-p",
    condaFolder(packages),
    ...channel,
    ...packages.split(" "),
  );
}

const absent = (): [string, Program][] => Object.entries(PROGRAMS).filter(([name]) => !isInstalled(name));

// A server's own user must be able to read what is installed.
Deno.umask(0o022);
const wanted = absent();
for (const [name] of wanted) console.log(`Installing ${name}`);
const fromDebian = wanted.flatMap(([, { debian }]) => debian?.split(" ") ?? []);
if (fromDebian.length > 0) await installFromDebian(fromDebian);
for (const [, { conda }] of wanted) {
  if (conda) await installFromConda(conda);
}

const left = absent().map(([name]) => name);
if (left.length > 0) {
  throw new Error(
    `Cannot find ${left.join(" or ")} after installing. Check its commands and folder in the table.`,
  );
}
