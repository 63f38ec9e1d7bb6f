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
    const [first] = errors;
    const cause = first
      ? `${printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&").toLowerCase()} on line ${
        text.slice(0, first.offset).split("\n").length
      }`
      : messageOf(strictError);
    throw new Error(`Cannot parse ${file} as JSON: ${cause}`);
  }
}
