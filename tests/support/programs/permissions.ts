/** Makes a server obey file permissions, even where the tests run as root. */
import { CLI } from "../project.ts";
import { missing, pathOf } from "./find.ts";

const IS_ROOT = Deno.uid() === 0;

export const NO_PERMISSIONS = Deno.build.os === "windows" || IS_ROOT && missing("setpriv");

/** These are options for `connect`. */
export const OBEYS_PERMISSIONS = IS_ROOT
  ? {
    command: pathOf("setpriv"),
    args: ["--bounding-set=-dac_override,-dac_read_search", Deno.execPath(), ...CLI, "start"],
  }
  : {};
