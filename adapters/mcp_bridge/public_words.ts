/** Which of a command's words may stand in a config that is committed. A word that might be a secret is private. */
import { basename, resolve } from "node:path";
import { SECRET_NAME } from "../../lib/environment.ts";
import { statOf } from "../../lib/files/disk.ts";
import { isPlainUrl } from "../../lib/net/urls.ts";

export const FLAG = /^(-[A-Za-z]{1,2}|--[a-z]{1,16}([-.][a-z]{1,16}|[A-Z][a-z]{2,16}){0,4}|--)$/;
const RUNNER =
  /^(npx|bunx|pnpx|npm|pnpm|yarn|bun|deno|uvx|uv|pipx|python[\d.]*|py|docker|podman|cmd)(\.exe|\.cmd)?$/;
const SUBCOMMAND = /^(run|exec|dlx|x|tool|serve|server|start|stdio|mcp|npx|\/c)$/;
/** Flags that take no value, or take the package. */
const BEFORE_PACKAGE = /^(-[yqmpiAt]|-it|--(yes|quiet|package|from|rm|init|interactive|allow-all))$/;
const PACKAGE =
  /^(npm:|jsr:)?(@[a-z][\w.-]*\/)?[a-z][a-z\d]{0,19}([-_./][a-z\d]{1,20})*((@|==|:)(latest|next|[~^v]?\d[\d.]*))?$/;

export function existsFrom(dir: string, path: string): boolean {
  return path.length > 0 && statOf(resolve(dir, path)) !== undefined;
}

/** Some clients take a whole command line here. */
export function isPlainCommand(command: string, dir: string): boolean {
  return /^[\w@./\\:~+-]+$/.test(command) || existsFrom(dir, command);
}

/** For each argument, whether it is a flag, a subcommand, the package to run, a plain URL or a path that exists. */
export function publicArguments(
  command: string,
  args: string[],
  { dir, variables }: { dir: string; variables: string[] },
): boolean[] {
  let awaitsPackage = RUNNER.test(basename(command));
  return args.map((word, at) => {
    const previous = args[at - 1] ?? "";
    const followsFlag = /^-[^=]*$/.test(previous);
    if (followsFlag && SECRET_NAME.test(previous)) return false;
    if (FLAG.test(word) || SUBCOMMAND.test(word) && (!followsFlag || previous === "--transport")) return true;
    // As in `docker run -e NAME`.
    if (variables.includes(word)) return true;
    const standsAlone = !followsFlag || BEFORE_PACKAGE.test(previous);
    const isPackage = awaitsPackage && standsAlone && PACKAGE.test(word);
    awaitsPackage &&= !standsAlone || word.startsWith("-");
    return isPackage || isPlainUrl(word) || existsFrom(dir, word);
  });
}
