/** Puts a run's questions to the person at the terminal, even when the script came in on stdin. */
import { arrayOf, type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import type { Answer, Question } from "../adapter.ts";
import type { Person } from "../run/approvals.ts";
import { EVERYTHING, Renderer } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";
import { accepts } from "../schema/validate.ts";

/** Shows a text, and gives the line that is typed. `undefined` at end of input. */
type Ask = (text: string) => Promise<string | undefined>;

function openTerminal(): Ask | undefined {
  if (!Deno.stderr.isTerminal()) return undefined;
  let input: Pick<Deno.FsFile, "read">;
  try {
    const device = Deno.build.os === "windows" ? "CONIN$" : "/dev/tty";
    input = Deno.stdin.isTerminal() ? Deno.stdin : Deno.openSync(device);
  } catch {
    return undefined;
  }
  const buffer = new Uint8Array(4096);
  // A read cannot be cancelled, so the one left by a question that timed out serves the next.
  let reading: Promise<number | null> | undefined;
  return async (text) => {
    Deno.stderr.writeSync(new TextEncoder().encode(text.replace(/(?![\n\t])\p{Cc}/gu, "")));
    const size = await (reading ??= input.read(buffer));
    reading = undefined;
    return size === null ? undefined : new TextDecoder().decode(buffer.subarray(0, size)).trim();
  };
}

const isYes = (text: string): boolean => /^(y|yes|true)$/i.test(text);

function typedValue(text: string, { type }: JsonObject): unknown {
  if (type === "boolean") return /^(n|no|false)$/i.test(text) ? false : isYes(text) || text;
  if (type === "array") return text.split(",").map((item) => item.trim());
  return type === "number" || type === "integer" ? parseOrText(text) : text;
}

/** Asks for one field of a form until it fits. `null` at end of input. */
async function askField(ask: Ask, name: string, schema: JsonObject, required: boolean): Promise<unknown> {
  const type = new Renderer(new TypeNames(), EVERYTHING).type(schema, { root: schema, direction: "input" });
  const label = stringOf(schema.title) || stringOf(schema.description) || name;
  while (true) {
    const text = await ask(`${label} (${type}${required ? "" : ", optional"}): `);
    if (text === undefined) return null;
    const value = text ? typedValue(text, schema) : schema.default;
    if (value === undefined ? !required : accepts(schema, value, schema)) return value;
  }
}

async function askQuestion(ask: Ask, { message, mode, url, requestedSchema }: Question): Promise<Answer> {
  const invitation = mode === "url" ? `Open ${url}\nDone?` : "Go on?";
  const answer = await ask(`${message}\n${invitation} [y]es or [n]o: `);
  if (answer === undefined || !isYes(answer)) return { action: answer === undefined ? "cancel" : "decline" };
  if (mode === "url") return { action: "accept" };
  const { properties, required } = objectOf(requestedSchema);
  const content: JsonObject = {};
  for (const [name, schema] of Object.entries(objectOf(properties))) {
    const value = await askField(ask, name, objectOf(schema), arrayOf(required).includes(name));
    if (value === null) return { action: "cancel" };
    if (value !== undefined) content[name] = value;
  }
  return { action: "accept", content };
}

/** With no terminal, nobody can be asked. */
export function terminalPerson(): Person {
  const ask = openTerminal();
  if (!ask) return {};
  return {
    ask: (question) => askQuestion(ask, question),
    async approve({ method, message }) {
      const answer = await ask(`${message}\n[y]es, [n]o, or [a]ll calls of ${method} in this run: `);
      if (answer === undefined) return "cancel";
      if (/^a(ll)?$/i.test(answer)) return "always";
      return isYes(answer) ? "accept" : "decline";
    },
  };
}
