/**
 * A compiled binary has no `deno run`, so it starts itself as its children, with this hidden first argument
 * and the child's name after it.
 */
export const CHILD_COMMAND = "__child";

/**
 * Gives the arguments that make this executable run our own command line, or `undefined` where children are started
 * with `deno run`. With `CMX_SELF_START=1`, children start as they do in the binary, so tests need not compile one.
 */
export function selfArguments(): string[] | undefined {
  if (Deno.build.standalone) return [];
  if (Deno.env.get("CMX_SELF_START") !== "1") return undefined;
  return ["run", "-A", "--quiet", new URL("../../main.ts", import.meta.url).href];
}
