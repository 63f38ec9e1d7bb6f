/** A bridged server's resources and prompts as methods that read. */
import { arrayOf, type JsonObject, objectOf, parseOrText, stringOf } from "../../lib/json.ts";
import { fold } from "../../lib/suggest.ts";
import { listSome } from "../../lib/text.ts";
import { camelCase, pascalCase } from "../../lib/words.ts";
import type { CallContext, Schema, Tool } from "../../src/adapter.ts";
import { objectSchema, recordSchema, varying } from "../../src/schema/shape.ts";
import type { Send } from "./tools.ts";

/** Gives every item of one of the server's lists. */
export type List = (method: string, key: string, context: CallContext) => Promise<JsonObject[]>;

const TEXT = { type: "string" };
const ABOUT = { name: TEXT, description: TEXT, mimeType: TEXT };
/** How many resources search can find by name. */
const MAX_INDEXED = 200;

function contentValue({ text, blob, mimeType }: JsonObject): unknown {
  const type = stringOf(mimeType);
  if (typeof text === "string") {
    return /json/i.test(type) || !type && /^\s*[[{]/.test(text) ? parseOrText(text) : text;
  }
  return {
    type: type.startsWith("image/") ? "image" : "binary",
    mimeType: type || "application/octet-stream",
    data: blob,
  };
}

function listOf(key: string): Schema {
  return { type: "array", items: objectSchema({ [key]: TEXT, ...ABOUT }, [key, "name"]) };
}

/** `known` are some of the resources and templates, for search to find. */
export function resourceTools(known: JsonObject[], { send, list }: { send: Send; list: List }): Tool[] {
  const lines = known.slice(0, MAX_INDEXED).map(({ uri, uriTemplate, name, description }) =>
    [uri ?? uriTemplate, name, description].map(stringOf).filter(Boolean).join(" ")
  );
  const examples = listSome(known.map(({ uri, uriTemplate }) => stringOf(uri ?? uriTemplate)), 3);
  const summary = "Read a resource by its URI";
  return [{
    name: "readResource",
    description: examples ? `${summary}, such as ${examples}.` : `${summary}.`,
    input: recordSchema({ uri: TEXT }),
    readOnly: true,
    async call({ uri }, context) {
      const contents = arrayOf((await send({ method: "resources/read", params: { uri } }, context)).contents)
        .map(objectOf);
      return contents.length === 1
        ? contentValue(contents[0])
        : contents.map((each) => ({ uri: each.uri, content: contentValue(each) }));
    },
    output: varying(),
    listing: { summary, text: lines.join("; ") || undefined },
  }, {
    name: "listResources",
    description: "List the server's resources.",
    input: objectSchema(),
    readOnly: true,
    call: (_, context) => list("resources/list", "resources", context),
    output: listOf("uri"),
  }, {
    name: "listResourceTemplates",
    description: "List the patterns of further resources' URIs.",
    input: objectSchema(),
    readOnly: true,
    call: (_, context) => list("resources/templates/list", "resourceTemplates", context),
    output: listOf("uriTemplate"),
  }];
}

export function promptTool({ name, title, description, arguments: listed }: JsonObject, send: Send): Tool {
  const parameters = arrayOf(listed).map(objectOf);
  const properties = Object.fromEntries(
    parameters.map((each) => [stringOf(each.name), { ...TEXT, description: each.description }]),
  );
  const required = parameters.filter((each) => each.required === true).map((each) => stringOf(each.name));
  return {
    name: /prompt$/i.test(stringOf(name)) ? stringOf(name) : `${camelCase(stringOf(name))}Prompt`,
    description: `A prompt. ${stringOf(description) || stringOf(title)}`.trim(),
    input: objectSchema(properties, required),
    readOnly: true,
    async call(args, context) {
      const { description, messages } = await send({
        method: "prompts/get",
        params: { name, arguments: args },
      }, context);
      return { description, messages };
    },
    output: objectSchema({
      description: TEXT,
      messages: { type: "array", items: recordSchema({ role: TEXT, content: { type: "object" } }) },
    }, ["messages"]),
    listing: { summary: `Prompt: ${stringOf(description) || stringOf(title) || name}` },
  };
}

/** The added methods, under names that no tool has in any spelling. A tool's name never changes because of them. */
export function besideTools(added: Tool[], tools: Tool[]): Tool[] {
  const taken = new Set(tools.map(({ name }) => fold(name)));
  return added.map((tool) => {
    let { name } = tool;
    while (taken.has(fold(name))) name = `mcp${pascalCase(name)}`;
    taken.add(fold(name));
    return { ...tool, name };
  });
}
