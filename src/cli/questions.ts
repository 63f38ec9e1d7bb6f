/** Puts a run's questions to the person at the terminal, even when the script came in on stdin. */
import { describeError } from "../../lib/errors.ts";
import { arrayOf, type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { debug } from "../../lib/log/mod.ts";
import type { Answer, Question } from "../adapter.ts";
import type { Person } from "../run/approvals.ts";
import { EVERYTHING, Renderer } from "../schema/render.ts";
import { TypeNames } from "../schema/type_names.ts";
import { accepts } from "../schema/validate.ts";

/** Shows a text, and gives the line that is typed, or `undefined` at the end of input. */
type Ask = (text: string) => Promise<string | undefined>;

function openTerminal(): Ask | undefined {
  if (!Deno.stderr.isTerminal()) return undefined;
  let input: Pick<Deno.FsFile, "read">;
  try {
    const device = Deno.build.os === "windows" ? "CONIN$" : "/dev/tty";
    input = Deno.stdin.isTerminal() ? Deno.stdin : Deno.openSync(device);
  } catch (error) {
    debug?.("run", `Nobody can be asked, because the terminal cannot be opened: ${describeError(error)}`);
    return undefined;
  }
  const buffer = new Uint8Array(4096);
  // A read cannot be cancelled, so the one left by a question that timed out serves the next.
  let reading: Promise<number | null> | undefined;
  return async (text) => {
    Deno.stderr.writeSync(new TextEncoder().encode(text.replace(/(?![\n\t])\p{Cc}/gu, "")));
    reading ??= input.read(buffer);
    const size = await reading;
    reading = undefined;
    return size === null ? undefined : new TextDecoder().decode(buffer.subarray(0, size)).trim();
  };
}

const isYes = (text: string): boolean => /^(y|yes|true)$/i.test(text);
const isNo = (text: string): boolean => /^(n|no|false)$/i.test(text);

function typedValue(text: string, { type }: JsonObject): unknown {
  if (type === "boolean" && isYes(text)) return true;
  if (type === "boolean" && isNo(text)) return false;
  if (type === "array") return text.split(",").map((item) => item.trim());
  return type === "number" || type === "integer" ? parseOrText(text) : text;
}

/** Asks for one field of a form until the answer fits. It gives `null` at the end of input. */
async function askField(
  ask: Ask,
  name: string,
  schema: JsonObject,
  { required }: { required: boolean },
): Promise<unknown> {
  const type = new Renderer(new TypeNames(), EVERYTHING).type(schema, { root: schema, direction: "input" });
  const label = stringOf(schema.title) || stringOf(schema.description) || name;
  while (true) {
    const text = await ask(`${label} (${type}${required ? "" : ", optional"}): `);
    if (text === undefined) return null;
    const value = text ? typedValue(text, schema) : schema.default;
    if (value === undefined && !required) return undefined;
    if (value !== undefined && accepts(schema, value, schema)) return value;
  }
}

async function askQuestion(ask: Ask, { message, mode, url, requestedSchema }: Question): Promise<Answer> {
  const invitation = mode === "url" ? `Open ${url}\nDone?` : "Go on?";
  const answer = await ask(`${message}\n${invitation} [y]es or [n]o: `);
  if (answer === undefined) return { action: "cancel" };
  if (!isYes(answer)) return { action: "decline" };
  if (mode === "url") return { action: "accept" };
  const { properties, required } = objectOf(requestedSchema);
  const content: JsonObject = {};
  for (const [name, schema] of Object.entries(objectOf(properties))) {
    const value = await askField(ask, name, objectOf(schema), { required: arrayOf(required).includes(name) });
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
    async approve({ method, write, message }) {
      const kind = write ? "calls" : "reads";
      const answer = await ask(`${message}\n[y]es, [n]o, or [a]ll ${kind} of ${method} in this run: `);
      if (answer === undefined) return "cancel";
      if (/^a(ll)?$/i.test(answer)) return "always";
      return isYes(answer) ? "accept" : "decline";
    },
  };
}
