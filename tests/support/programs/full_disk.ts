/** Makes one process's writes fail as they do on a full disk. Unlike mounting a small disk, this needs no rights. */
import { CLI, run } from "../project.ts";
import { missing, pathOf } from "./find.ts";

export const NO_PRLIMIT = missing("prlimit");

/** These are options for `connect`. Without them, the system kills a process that writes past its limit. */
export const SURVIVES_FULL_DISK = {
  command: "sh",
  args: ["-c", 'trap "" XFSZ; exec "$@"', "sh", Deno.execPath(), ...CLI, "start"],
};

/** From now on, the process can write no file beyond this size. */
export async function limitFileSize(pid, bytes = "unlimited") {
  const { code, stderr } = await run(pathOf("prlimit"), ["--pid", String(pid), `--fsize=${bytes}:`]);
  if (code) throw new Error(stderr);
}
