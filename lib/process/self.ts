/**
 * A compiled binary has no `deno run`, so it starts itself as its children, with this hidden first argument
 * and the child's name after it.
 */
export const CHILD_COMMAND = "__child";

/**
 * The arguments that make this executable run our own command line, or `undefined` where children are
 * started with `deno run`. `CMX_SELF_START=1` takes the binary's path without compiling, to test it.
 */
export function selfArguments(): string[] | undefined {
  if (Deno.build.standalone) return [];
  if (Deno.env.get("CMX_SELF_START") !== "1") return undefined;
  return ["run", "-A", "--quiet", new URL("../../main.ts", import.meta.url).href];
}
