import { messageOf } from "../errors.ts";

/** Parses a JSON file that a person wrote: comments and trailing commas pass, and an error names the line. */
export async function parseJsonFile(text: string, file: string): Promise<unknown> {
  try {
    return JSON.parse(text);
  } catch (strictError) {
    const { parse, printParseErrorCode } = await import("../../deps/jsonc_parser.ts");
    const errors: { error: number; offset: number; length: number }[] = [];
    const value = parse(text, errors, { allowTrailingComma: true });
    if (value !== undefined && !errors.length) return value;
    if (!errors.length) {
      throw new Error(`Cannot parse ${file} as JSON: ${messageOf(strictError)}`, { cause: strictError });
    }
    const [{ error, offset }] = errors;
    const problem = printParseErrorCode(error).replace(/\B[A-Z]/g, " $&").toLowerCase();
    const line = text.slice(0, offset).split("\n").length;
    // The engine's error is not kept as the cause, because it quotes the file, which may hold a secret.
    throw new Error(`Cannot parse ${file} as JSON: ${problem} on line ${line}`);
  }
}
